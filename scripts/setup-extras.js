// Installs test/extras, and builds its two native modules.

import { spawnSync } from 'node:child_process'
import console from 'node:console'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import process from 'node:process'

const cwd = join(import.meta.dirname, '../test/extras')
const loads = (name) =>
  spawnSync(process.execPath, ['-e', `require('${name}')`], { cwd }).status === 0

function run(command) {
  const { status, stdout, stderr } = spawnSync(command, { cwd, shell: true, encoding: 'utf8' })
  if (status !== 0) throw new Error(`${stdout}${stderr}"${command}" failed in ${cwd}.`)
}

const lock = readFileSync(join(cwd, 'package-lock.json'), 'utf8')
const installedLock = join(cwd, 'node_modules/.installed-lock')
if (!existsSync(installedLock) || readFileSync(installedLock, 'utf8') !== lock) {
  console.log('Installing the older drivers and the MySQL server for the tests.')
  run('npm ci --ignore-scripts')
  writeFileSync(installedLock, lock)
}

if (!loads('sqlite3')) {
  console.log('Building the oldest sqlite3. With no prebuilt binary, this takes a few minutes.')
  run('npm rebuild sqlite3')
}

// Without libpq's headers it cannot be built, and the tests say that they skip it.
if (!loads('pg-native') && spawnSync('pg_config').status === 0) {
  try {
    run('npm rebuild libpq')
  } catch (error) {
    console.warn(error.message)
  }
}
