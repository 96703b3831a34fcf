// Installs what a command needs and does not find, so that each npm script works on a fresh clone.
// Usage: node scripts/setup.js [driver ...]. The root package's own packages are always included.

import { exec, spawnSync } from 'node:child_process'
import console from 'node:console'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import process from 'node:process'
import { promisify } from 'node:util'

/** For each driver that needs compiling: where it is, what to build, and code that uses it. */
const DRIVERS = {
  sqlite3: ['test/native', 'sqlite3', `require('sqlite3')`],
  // It loads its binary only when a database is opened.
  'better-sqlite3': ['test/native', 'better-sqlite3', `require('better-sqlite3')(':memory:')`],
  'pg-native': ['test/native', 'libpq', `require('pg-native')`],
  oldest: ['test/oldest', 'sqlite3', `require('sqlite3')`],
}

const pathOf = (...parts) => join(import.meta.dirname, '..', ...parts)
const read = (...parts) => readFileSync(pathOf(...parts), 'utf8')
const npm = (folder, command) =>
  promisify(exec)(`npm ${command}`, { cwd: pathOf(folder), maxBuffer: Infinity })

// Progress goes to standard error, because `npm pack` prints its result on standard output.
async function install(folder) {
  console.error(`Installing the packages of ${join(folder, 'package.json')}.`)
  // npm hands its own flags down, and `npm pack --dry-run` needs a real install too.
  await npm(folder, 'ci --include=dev --ignore-scripts --no-dry-run')
}

/** No `npm install` in the root updates these folders, so each keeps the lock file it came from. */
async function keepCurrent(folder) {
  const lock = read(folder, 'package-lock.json')
  const copy = join(folder, 'node_modules/.installed-lock')
  if (existsSync(pathOf(copy)) && read(copy) === lock) return
  await install(folder)
  writeFileSync(pathOf(copy), lock)
}

async function build([folder, name, probe]) {
  if (spawnSync(process.execPath, ['-e', probe], { cwd: pathOf(folder) }).status === 0) return
  console.error(`Building ${name} in ${folder}. With no prebuilt binary, this takes a few minutes.`)
  await npm(folder, `rebuild --no-ignore-scripts ${name}`)
}

const { devDependencies } = JSON.parse(read('package.json'))
if (!Object.keys(devDependencies).every((name) => existsSync(pathOf('node_modules', name)))) {
  await install('.')
}

const drivers = process.argv.slice(2).map((name) => DRIVERS[name])
for (const folder of new Set(drivers.map(([folder]) => folder))) await keepCurrent(folder)
await Promise.all(drivers.map(build))
