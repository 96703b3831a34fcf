// Before the tests: builds the drivers, and finds or starts a server for each engine in the run.

import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'
import { chosenEngines, engineNames, ENGINES, isChosen, type RunningServer } from './engines.js'
import { MissingProgram } from './programs.js'
import { serverVersion, startServer, type Server, type ServerName } from './servers.js'

const { env } = process

const URL_VARIABLES: Record<string, string> = {
  postgres: 'POSTGRES_URL',
  mysql: 'MYSQL_URL',
  mariadb: 'MARIADB_URL',
  mssql: 'MSSQL_URL',
}

export default async function setUp({ vitest }: TestProject) {
  const runs = vitest.projects.map(({ config }) => config.env)
  const drivers = runs.flatMap((run) => run.TEST_RUN_DRIVERS!.split(',').filter(Boolean))
  const script = join(import.meta.dirname, '../../scripts/setup.js')
  execFileSync(process.execPath, [script, ...new Set(['sqlite3', 'better-sqlite3', ...drivers])], {
    stdio: 'inherit',
  })

  const engines = runs.flatMap((run) => engineNames(run.TEST_RUN_ENGINES)).filter(isChosen)
  const names = new Set(engines.flatMap((engine) => ENGINES[engine]!.server ?? []))
  const running: Record<string, RunningServer> = {}
  const started: Server[] = []
  const skipped: string[] = []

  async function provide(name: ServerName | 'mssql') {
    let url = givenUrl(name)
    const isBorrowed = url !== undefined
    try {
      if (!url && name === 'mssql') throw new MissingProgram('It cannot be started here.')
      if (!url) url = started[started.push(await startServer(name as ServerName)) - 1]!.url
    } catch (error) {
      const isRequired = env.REQUIRE_EVERY_ENGINE || chosenEngines.length > 0
      if (isRequired || !(error instanceof MissingProgram)) throw error
      const way = URL_VARIABLES[name] ? ` You can also set ${URL_VARIABLES[name]}.` : ''
      return void skipped.push(`SKIPPED: every test on ${name}. ${error.message}${way}`)
    }
    const unreachable = (cause: unknown) => {
      throw new Error(`No ${name} server answers at ${URL_VARIABLES[name]}.`, { cause })
    }
    const version = name === 'mssql' ? '' : await serverVersion(url).catch(unreachable)
    running[name] = { url, isBorrowed, version }
    if (isBorrowed) skipped.push(`SKIPPED: the fault and load tests at ${URL_VARIABLES[name]}.`)
  }

  const stop = async () => {
    await Promise.all(started.map((server) => server.stop()))
    // Last, where it does not scroll away.
    for (const line of skipped) console.warn(line)
  }
  const outcomes = await Promise.allSettled([...names].map(provide))
  const failure = outcomes.find((outcome) => outcome.status === 'rejected')
  if (failure) throw await stop().then(() => failure.reason)

  for (const [name, { version, isBorrowed }] of Object.entries(running))
    console.log(`Server for ${name}: ${version} ${isBorrowed ? `at ${URL_VARIABLES[name]}` : ''}`)
  env.TEST_SERVERS = JSON.stringify(running)
  return stop
}

/** Hosting platforms set these same variables to production, so only this machine will do. */
function givenUrl(name: string): string | undefined {
  const variable = URL_VARIABLES[name]
  const url = variable && env[variable]
  if (!url) return undefined
  if (URL.canParse(url) && /^(localhost|127(\.\d+){3})$/.test(new URL(url).hostname)) return url
  throw new Error(
    `${variable} must be the URL of a server on localhost or 127.0.0.1, because the tests create ` +
      'and drop databases there. Unset it to have a throwaway server started.',
  )
}
