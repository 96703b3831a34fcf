// Finds a database server's program on this machine, or installs it from conda-forge.

import { spawnSync } from 'node:child_process'
import { existsSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { homedir, tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'

interface Program {
  readonly command: string
  /** What `--version` must print. */
  readonly version: RegExp
  readonly conda?: string
  readonly debian?: string
}

const PROGRAMS = {
  postgres: { command: 'postgres', version: /\) 18\./, conda: 'postgresql=18' },
  'postgres 12': { command: 'postgres', version: /\) 12\./, conda: 'postgresql=12' },
  mysql: { command: 'mysqld', version: /Ver 8\.4\./, conda: 'mysql-server=8.4' },
  'mysql 5.7': { command: 'mysqld', version: /Ver 5\.7\./, conda: 'mysql=5.7' },
  'mysql 9': { command: 'mysqld', version: /Ver 9\./, conda: 'mysql-server=9' },
  mariadb: { command: 'mariadbd', version: /MariaDB/, debian: 'mariadb-server' },
  pgbouncer: { command: 'pgbouncer', version: /PgBouncer/, debian: 'pgbouncer' },
} satisfies Record<string, Program>

export type ProgramName = keyof typeof PROGRAMS

/** The program is not on this machine, and cannot be installed. */
export class MissingProgram extends Error {}

const NOBODY = 65534
export const isRoot = process.getuid?.() === 0

/** Spawn options for Postgres and PgBouncer, which refuse to run as root. */
export const unprivileged = isRoot ? { uid: NOBODY, gid: NOBODY, cwd: tmpdir() } : {}

const { env } = process

// Other users cannot read root's home.
const CACHE = join(
  env.XDG_CACHE_HOME ?? (isRoot ? '/var/cache' : join(homedir(), '.cache')),
  'kysely-sequelize-bridge',
)

/** The program's real path. Its helpers, such as `initdb`, are beside it. */
export function programPath(name: ProgramName): string {
  const { command, version, conda, debian }: Program = PROGRAMS[name]
  const find = (folders: string[]) =>
    folders
      .map((folder) => join(folder, command))
      .find((path) => {
        const user = command === 'postgres' ? unprivileged : {}
        return version.test(spawnSync(path, ['--version'], { ...user, encoding: 'utf8' }).stdout)
      })

  // Debian keeps servers in /usr/sbin, which is not on a user's PATH.
  const folders = [...(env.PATH?.split(delimiter) ?? []), '/usr/sbin']
  const isCached = conda && existsSync(markOf(conda))
  const found = find(isCached ? [binOf(conda), ...folders] : folders)
  if (found) return realpathSync(found)
  if (!conda) throw new MissingProgram(`${command} is not on the PATH. Debian has it in ${debian}.`)

  install(conda)
  if (find([binOf(conda)])) return realpathSync(join(binOf(conda), command))
  throw new MissingProgram(`${conda} was installed in ${homeOf(conda)}, but does not run there.`)
}

const homeOf = (conda: string) => join(CACHE, conda.replace('=', '-'))
const binOf = (conda: string) => join(homeOf(conda), 'bin')
/** Written last, so that an interrupted install is made again. */
const markOf = (conda: string) => join(homeOf(conda), '.complete')

function install(conda: string) {
  if (spawnSync('micromamba', ['--version']).status !== 0)
    throw new MissingProgram(`The PATH has neither ${conda} nor micromamba, to install it.`)
  console.error(`Installing ${conda} in ${homeOf(conda)}.`)
  rmSync(homeOf(conda), { recursive: true, force: true })
  const flags = ['--yes', '--quiet', '--override-channels', '--channel', 'conda-forge']
  // An old Postgres needs the time zones, and does not ask for them.
  const create = ['create', ...flags, '--prefix', homeOf(conda), conda, 'tzdata']
  const { status, stderr } = spawnSync('micromamba', create, { encoding: 'utf8' })
  if (status !== 0) throw new MissingProgram(`micromamba could not install ${conda}:\n${stderr}`)
  writeFileSync(markOf(conda), '')
}
