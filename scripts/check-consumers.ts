// Installs the package into projects outside the checkout, then compiles and runs test/package in
// each. They use Postgres, whose driver needs no compiling.

import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { startServer } from '../test/support/servers.js'

interface Consumer {
  readonly title: string
  readonly source: string
  readonly kysely: string
  readonly sequelize?: string
  readonly cursor?: string
  readonly node?: string
  readonly installer?: typeof npm
  readonly tscFlags?: readonly string[]
}

const root = join(import.meta.dirname, '..')
const manifest = manifestIn(root)
const scratch = mkdtempSync(join(tmpdir(), 'bridge-consumers-'))
const tool = (path: string) => join(scratch, 'tools/node_modules', path)

function manifestIn(folder: string) {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
}

/** Read from the peer range, so that the range cannot promise more than is tested. */
function lowest(peer: string): string {
  return /\d+\.\d+\.\d+/.exec(manifest.peerDependencies[peer])![0]
}

function run(cwd: string, command: string, ...args: string[]): void {
  execFileSync(command, args, { cwd, stdio: 'inherit', timeout: 20 * 60_000 })
}

function npm(folder: string): void {
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--loglevel=error')
}

/** pnpm builds a package from git only with this setting. esbuild comes with tsx. */
function pnpm(folder: string): void {
  const key = `${manifest.name}@${manifestIn(folder).dependencies[manifest.name]}`
  const settings = `allowBuilds:\n  '${key}': true\n  esbuild: false\n`
  writeFileSync(join(folder, 'pnpm-workspace.yaml'), settings)
  // With a store of its own, pnpm cannot reuse an earlier build.
  run(folder, tool('.bin/pnpm'), 'install', '--store-dir', join(scratch, 'pnpm-store'))
}

/** An install from git runs `npm install` in a clone, so nothing in this lock file may compile. */
function checkInstallScripts(): void {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'))
  const scripted = Object.keys(packages).filter((path) => packages[path].hasInstallScript)
  // These come with their binaries.
  const others = scripted.filter((path) => !/\/(esbuild|fsevents|unrs-resolver)$/.test(path))
  assert.deepEqual(others, [], `A git install would run the scripts of ${others.join(', ')}.`)
}

function install(name: string, fields: object, installer = npm): string {
  const folder = join(scratch, name)
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, ...fields }))
  installer(folder)
  return folder
}

function check(name: string, consumer: Consumer, url: string): void {
  const { title, source, kysely, sequelize = '6', cursor = '2', node = process.execPath } = consumer
  console.log(`\n--- ${title}`)
  const peers = { kysely, sequelize, 'pg-cursor': cursor }
  const dependencies = { [manifest.name]: source, ...peers, pg: '8', tsx: '4', '@types/node': '20' }
  const folder = install(name, { dependencies }, consumer.installer)
  for (const peer of Object.keys(peers)) {
    console.log(peer, manifestIn(join(folder, 'node_modules', peer)).version)
  }

  cpSync(join(root, 'test/package'), folder, { recursive: true })
  cpSync(join(folder, 'app.ts'), join(folder, 'app.mts'))
  cpSync(join(folder, 'app.ts'), join(folder, 'app.cts'))
  const tsc = (version: string, ...args: string[]) => {
    args.push(...(consumer.tscFlags ?? []))
    console.log(`TypeScript ${version}: tsc ${args.join(' ')}`)
    run(folder, process.execPath, tool(`typescript-${version}/bin/tsc`), ...args)
  }
  const command = (...args: string[]) =>
    run(folder, node, join('node_modules', manifest.name, manifest.bin[manifest.name]), ...args)
  process.env.DATABASE_URL = url
  command('types', 'db.ts', '--out', 'db-types.ts')
  tsc('5.4', '-p', 'tsconfig.node10.json')
  tsc('5.4', '-p', 'tsconfig.esm.json')
  tsc('7', '-p', 'tsconfig.json')

  run(folder, node, 'out/app.mjs', url)
  // Like Jest, refuse to require an ES module. Kysely 0.29 is one, so only 0.28 can run that way.
  const flags = kysely.startsWith('0.28') ? ['--no-experimental-require-module'] : []
  run(folder, node, ...flags, 'out/app.cjs', url)
  // The app has made the table by now.
  command('check', 'db.ts')
  run(
    folder,
    'npx',
    '--no',
    '--',
    manifest.name,
    'types',
    'db.ts',
    '--out',
    'db-types.ts',
    '--database',
    '--verify',
  )
}

checkInstallScripts()
const postgres = await startServer('postgres')
try {
  run(root, 'npm', 'pack', '--loglevel=error', '--pack-destination', scratch)
  const tarball = `file:${join(scratch, `${manifest.name}-${manifest.version}.tgz`)}`
  const commit = execFileSync('git', ['rev-parse', 'HEAD'], { cwd: root, encoding: 'utf8' }).trim()

  install('tools', {
    dependencies: {
      node: '24',
      pnpm: '12',
      'typescript-5.4': 'npm:typescript@5.4',
      'typescript-7': 'npm:typescript@7',
    },
    allowScripts: { node: true, pnpm: true },
  })

  const git = `git+${pathToFileURL(root)}#${commit}`
  const node = tool('node/bin/node')
  const consumers: Consumer[] = [
    { title: 'From a tarball', source: tarball, kysely: '0.29' },
    { title: 'From a git URL', source: git, kysely: '0.29' },
    { title: 'From a git URL, with pnpm', source: git, kysely: '0.28', installer: pnpm },
    { title: 'On Node 24', source: tarball, kysely: '0.29', node },
    { title: 'On the latest Kysely 0.28', source: tarball, kysely: '0.28' },
    {
      title: 'On the lowest version of every peer',
      source: tarball,
      kysely: lowest('kysely'),
      sequelize: lowest('sequelize'),
      cursor: lowest('pg-cursor'),
      // This Sequelize's own declarations have errors under TypeScript 5.
      tscFlags: ['--skipLibCheck'],
    },
  ]
  consumers.forEach((consumer, index) => check(`consumer-${index}`, consumer, postgres.url))
} finally {
  await postgres.stop()
  rmSync(scratch, { recursive: true, force: true })
}
