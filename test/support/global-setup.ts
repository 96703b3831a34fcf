import { loadNativePg } from './extras.js'
import * as servers from './servers.js'

const { env } = process

function isAvailable(works: unknown, lack: string) {
  if (works) return true
  if (env.REQUIRE_EVERY_ENGINE) throw new Error(`${lack}.`)
  console.warn(`SKIPPED: ${lack}, so the tests on it do not run.`)
  return false
}

export default async function startServers() {
  const hasMariadb = isAvailable(servers.hasMariadb(), 'mariadbd is not on the PATH')
  const hasPgBouncer = isAvailable(servers.hasPgBouncer(), 'pgbouncer is not on the PATH')
  const hasMysql = isAvailable(
    servers.hasMysql(),
    'MySQL 5.7 cannot run here (it needs Linux on x64, libaio1 and libnuma1)',
  )
  isAvailable(loadNativePg(), "pg-native is not built (it needs libpq's headers)")

  const started: servers.Server[] = []
  const stop = async () => void (await Promise.all(started.map((server) => server.stop())))
  const start = async (variable: string, starting: Promise<servers.Server>) => {
    started.push(await starting.catch((error) => stop().then(() => Promise.reject(error))))
    env[variable] = started.at(-1)!.url
  }
  await start('TEST_POSTGRES_URL', servers.startPostgres())
  if (hasPgBouncer)
    await start('TEST_PGBOUNCER_URL', servers.startPgBouncer(env.TEST_POSTGRES_URL!))
  if (hasMariadb) await start('TEST_MARIADB_URL', servers.startMariadb())
  if (hasMysql) await start('TEST_MYSQL57_URL', servers.startMysql())
  return stop
}
