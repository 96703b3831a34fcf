// Starts throwaway database servers on loopback, each in a temporary folder.

import { execFile, spawn, type ChildProcess, type SpawnOptions } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { createConnection } from 'mysql2/promise'
import pg from 'pg'
import { leftovers } from './leftovers.js'
import { isRoot, programPath, unprivileged, type ProgramName } from './programs.js'

export interface Server {
  readonly url: string
  restart(): Promise<void>
  stop(): Promise<void>
}

export type ServerName = Exclude<ProgramName, 'pgbouncer'>

/** How to run one server. */
interface Launch {
  readonly url: string
  readonly flags: string[]
  readonly options?: SpawnOptions
  readonly stopSignal: NodeJS.Signals
}

interface Place {
  readonly program: string
  readonly folder: string
  readonly port: number
}

const run = promisify(execFile)

/** `settings` are further flags of the server's program. */
export function startServer(name: ServerName, ...settings: string[]): Promise<Server> {
  return start(name, async (place) => {
    const launch = await (name.startsWith('postgres') ? postgres(place) : mysql(place, name))
    return { ...launch, flags: [...launch.flags, ...settings] }
  })
}

async function postgres({ program, folder, port }: Place): Promise<Launch> {
  const data = ['-D', join(folder, 'data')]
  const init = ['-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync']
  await run(join(program, '../initdb'), [...data, ...init], unprivileged)
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    flags: [
      ...data,
      `--port=${port}`,
      '--listen_addresses=127.0.0.1',
      '--unix_socket_directories=',
      '--fsync=off',
      '--max_connections=400',
      '--deadlock_timeout=100ms',
    ],
    options: unprivileged,
    stopSignal: 'SIGINT',
  }
}

async function mysql({ program, folder, port }: Place, name: ServerName): Promise<Launch> {
  const common = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--tmpdir=${folder}`,
    '--innodb-use-native-aio=0',
    ...(isRoot ? ['--user=root'] : []),
    ...flagsOfVersion(name, program),
  ]
  await (name === 'mariadb'
    ? run('mariadb-install-db', [...common, '--auth-root-authentication-method=normal'])
    : run(program, [...common, '--initialize-insecure']))
  return {
    url: `mysql://root@127.0.0.1:${port}/mysql`,
    flags: [
      ...common,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${join(folder, 'socket')}`,
      '--innodb-flush-log-at-trx-commit=0',
      '--max-connections=400',
    ],
    stopSignal: 'SIGTERM',
  }
}

/** None of them waits for the disk, which would be most of the cost of creating a table. */
function flagsOfVersion(name: ServerName, program: string): string[] {
  const utf8 = '--character-set-server=utf8mb4'
  if (name === 'mariadb') return [utf8, '--debug-no-sync', '--innodb-log-file-size=32M']
  const lean = ['--innodb-flush-method=nosync', '--performance-schema=OFF']
  const common = [utf8, ...lean, '--secure-file-priv=NULL']
  if (name === 'mysql 5.7')
    return [...common, '--skip-sync-frm', `--lc-messages-dir=${join(program, '../../share/mysql')}`]
  // conda-forge's build has another default collation than Oracle's.
  return [...common, '--collation-server=utf8mb4_0900_ai_ci', '--mysqlx=OFF', '--skip-log-bin']
}

/** A pooler in transaction mode, with two server connections for each database. */
export function startPgBouncer(serverUrl: string): Promise<Server> {
  return start('pgbouncer', async ({ folder, port }) => {
    const { hostname, port: serverPort, username, password } = new URL(serverUrl)
    const login = `user=${username} ${password && `password=${password}`}`
    const settings = [
      '[databases]',
      `* = host=${hostname} port=${serverPort || 5432} ${decodeURIComponent(login)}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = any',
      'pool_mode = transaction',
      'default_pool_size = 2',
      // Each transaction gets the other connection, so nothing can lean on a session by luck.
      'server_round_robin = 1',
    ]
    const file = join(folder, 'pgbouncer.ini')
    writeFileSync(file, settings.join('\n'))
    const url = `postgres://postgres@127.0.0.1:${port}/postgres`
    return { url, flags: [file], options: unprivileged, stopSignal: 'SIGQUIT' }
  })
}

async function start(name: ProgramName, prepare: (place: Place) => Promise<Launch>) {
  const program = programPath(name)
  const folder = mkdtempSync(join(tmpdir(), 'bridge-server-'))
  leftovers.folders.add(folder)
  const remove = () => {
    rmSync(folder, { recursive: true, force: true })
    leftovers.folders.delete(folder)
  }
  try {
    if (unprivileged.uid) chownSync(folder, unprivileged.uid, unprivileged.gid)
    const server = await supervise(
      program,
      await prepare({ program, folder, port: await freePort() }),
    )
    return { ...server, stop: () => server.stop().then(remove) }
  } catch (error) {
    remove()
    throw error
  }
}

async function supervise(program: string, launch: Launch): Promise<Server> {
  const { url, flags, options, stopSignal } = launch
  let child: ChildProcess
  const isAlive = () => child.exitCode === null && child.signalCode === null
  const halt = async () => {
    if (!isAlive()) return
    child.kill(stopSignal)
    await once(child, 'exit')
  }
  const begin = async () => {
    let log = ''
    child = spawn(program, flags, { ...options, stdio: ['ignore', 'ignore', 'pipe'] })
    child.stderr!.on('data', (text) => (log = (log + text).slice(-2000)))
    leftovers.servers.add(child)
    for (let attempt = 0; ; attempt++) {
      try {
        return void (await serverVersion(url))
      } catch (cause) {
        if (attempt < 3000 && isAlive()) await sleep(100)
        else
          throw await halt().then(() => new Error(`${program} did not start:\n${log}`, { cause }))
      }
    }
  }
  await begin()
  return { url, restart: () => halt().then(begin), stop: halt }
}

/** Such as "18.6", "8.4.2" or "10.11.14-MariaDB". */
export async function serverVersion(url: string): Promise<string> {
  if (url.startsWith('postgres')) {
    const client = new pg.Client(url)
    await client.connect()
    const { rows } = await client.query('show server_version').finally(() => client.end())
    return rows[0].server_version
  }
  const client = await createConnection(url.replace(/^mariadb:/, 'mysql:'))
  const [rows] = await client.query<any>('select version() as v').finally(() => client.end())
  return rows[0].v
}

/** Below the ephemeral range, where no outgoing connection can take it in the meantime. */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 50; attempt++) {
    const port = randomInt(20_000, 32_000)
    const server = createServer().listen(port, '127.0.0.1')
    const isFree = await once(server, 'listening').then(Boolean, () => false)
    if (isFree) return new Promise((resolve) => server.close(() => resolve(port)))
  }
  throw new Error('No free port was found.')
}
