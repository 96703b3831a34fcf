import { execFile } from 'node:child_process'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll } from 'vitest'

const root = join(import.meta.dirname, '../..')
const NAME = 'kysely-sequelize-bridge'
const PACKAGES = [
  'kysely',
  'sequelize',
  'sequelize-typescript',
  'reflect-metadata',
  'sqlite3',
  'pg',
  '@types',
]

function link(folder: string, targets: Record<string, string>) {
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  for (const [name, target] of Object.entries(targets))
    symlinkSync(target, join(folder, 'node_modules', name), 'junction')
}

const installed = (names: string[]) =>
  Object.fromEntries(names.map((name) => [name, join(root, 'node_modules', name)]))

/** Builds the package once for a test file, and gives a way to make apps that have it installed. */
export function useApps() {
  let scratch: string
  let built: string
  beforeAll(async () => {
    scratch = realpathSync(mkdtempSync(join(tmpdir(), 'bridge-apps-')))
    built = join(scratch, 'node_modules-of-the-package/node_modules', NAME)
    const tsdown = join(root, 'node_modules/tsdown/dist/run.mjs')
    await promisify(execFile)(
      process.execPath,
      [tsdown, '--no-dts', '--out-dir', join(built, 'dist')],
      { cwd: root },
    )
    writeFileSync(join(built, 'package.json'), readFileSync(join(root, 'package.json')))
    link(built, installed(['kysely', 'sequelize']))
  })
  afterAll(() => rmSync(scratch, { recursive: true, force: true }))

  return (files: Record<string, string>, { type = 'module', hasTsx = true } = {}) => {
    const folder = mkdtempSync(join(scratch, 'app '))
    link(folder, { [NAME]: built, ...installed([...PACKAGES, ...(hasTsx ? ['tsx'] : [])]) })
    const write = (name: string, text: string) => {
      mkdirSync(dirname(join(folder, name)), { recursive: true })
      writeFileSync(join(folder, name), text)
    }
    for (const [name, text] of Object.entries({
      'package.json': JSON.stringify({ type }),
      ...files,
    }))
      write(name, text)
    const node = (...args: string[]) =>
      new Promise<{ status: unknown; stdout: string; stderr: string }>((resolve) => {
        const env = { ...process.env, NODE_PATH: '' }
        execFile(
          process.execPath,
          args,
          { cwd: folder, env, timeout: 280_000, killSignal: 'SIGKILL' },
          (error, stdout, stderr) =>
            resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
        )
      })
    return {
      folder,
      write,
      node,
      read: (name: string) => readFileSync(join(folder, name), 'utf8'),
      has: (name: string) => existsSync(join(folder, name)),
      run: (...args: string[]) => node(join(built, 'dist/cli.js'), ...args),
    }
  }
}
