#!/usr/bin/env node

import { writeSync } from 'node:fs'
import { readArguments, USAGE } from './arguments.js'
import { runCheck } from './check.js'
import { messageOf } from './load-app.js'
import { runTypes } from './types.js'

const COULD_NOT_RUN = 2

const print = process.stdout.write.bind(process.stdout)
let isEnding = false

/** Ends the process once all is printed, since the app may have left its pool or a server open. */
function end(status: number, output: string, notes: readonly string[] = []): void {
  if (isEnding) return
  isEnding = true
  process.exitCode = status
  process.stderr.write(notes.map((note) => `${note}\n`).join(''), () =>
    print(output && `${output}\n`, () => process.exit(status)),
  )
}

/** Ends the process at once, so that no file is written after a failure. */
function fail(error: unknown): void {
  if (isEnding) return
  isEnding = true
  const isConnection = /^Sequelize(.*Connection|Host|AccessDenied)/.test(
    (error as Error | undefined)?.name ?? '',
  )
  const message = isConnection
    ? `Could not connect to the database: ${messageOf(error)}. Start it, or check the app's connection settings.`
    : messageOf(error)
  writeSync(2, `${message}\n`)
  process.exit(COULD_NOT_RUN)
}

/** Apps start to connect when they are loaded, and `types` has to work without any server. */
function failUnlessFromServer(error: unknown): void {
  const { code = '', parent } = (error ?? {}) as { code?: string; parent?: unknown }
  // Sequelize keeps the driver's error as `parent`.
  if (parent || /^E(CONN|NOTFOUND|AI_AGAIN|TIMEDOUT|HOST|NET)/.test(code)) return
  fail(new Error(`The app threw an error: ${messageOf(error)}`))
}

async function main(): Promise<void> {
  const invocation = readArguments(process.argv.slice(2))
  if (invocation.command === 'help') return end(0, USAGE)
  // An app may read its own arguments, and must not take these for them.
  process.argv.splice(2)
  const { status, output, notes } = await (invocation.command === 'types'
    ? runTypes(invocation)
    : runCheck(invocation))
  end(status, output, notes)
}

// What the app prints goes to standard error, so that the output of `--json` can be parsed.
process.stdout.write = process.stderr.write.bind(process.stderr)
process.on('unhandledRejection', failUnlessFromServer).on('uncaughtException', failUnlessFromServer)
// So that the 'exit' listeners run.
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => fail(new Error(`Stopped by ${signal}.`)))
process.on('exit', () => {
  if (isEnding) return
  process.exitCode = COULD_NOT_RUN
  writeSync(
    2,
    'The app ended the process, or waits for something that never comes. Give a module that only sets up the models.\n',
  )
})
main().catch(fail)
