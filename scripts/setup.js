// Installs the packages of dev/package.json, links them into the root's node_modules, and builds
// the SQLite drivers named as arguments.
//
// The drivers can take minutes to compile. So `allowScripts` in dev/package.json turns their install
// scripts off, and they run here, once a command needs them.

import { spawn, spawnSync } from 'node:child_process'
import console from 'node:console'
import { once } from 'node:events'
import fs from 'node:fs'
import { dirname, join, relative } from 'node:path'
import process from 'node:process'

const root = join(import.meta.dirname, '..')
const dev = join(root, 'dev')
const installed = join(dev, 'node_modules')
const linked = join(root, 'node_modules')

async function run(command, cwd, stdio) {
  const child = spawn(command, { cwd, stdio, shell: true })
  let output = ''
  child.stdout?.on('data', (text) => (output += text))
  child.stderr?.on('data', (text) => (output += text))
  const [status] = await once(child, 'close')
  if (status !== 0) throw new Error(`${output}"${command}" failed in ${cwd}.`)
}

async function install() {
  const lock = fs.readFileSync(join(dev, 'package-lock.json'), 'utf8')
  const installedLock = join(installed, '.installed-lock')
  if (fs.existsSync(installedLock) && fs.readFileSync(installedLock, 'utf8') === lock) return
  // Unlike `npm ci`, this keeps drivers that are already built.
  await run('npm install --include=dev --no-save', dev, 'inherit')
  fs.writeFileSync(installedLock, lock)
}

const packagesIn = (folder) =>
  fs.readdirSync(folder).flatMap((name) => {
    if (name.startsWith('.')) return []
    if (!name.startsWith('@')) return name
    return fs.readdirSync(join(folder, name)).map((inScope) => join(name, inScope))
  })

// Each package gets its own link. Through one link to the whole folder, an `npm install` in the
// root would delete the built drivers. The root's own packages are replaced too, so that there is
// one Sequelize and one Kysely.
function link() {
  const isLinked = (name) =>
    fs.existsSync(join(linked, name)) &&
    fs.realpathSync(join(linked, name)) === fs.realpathSync(join(installed, name))
  const names = packagesIn(installed)
  if (names.every(isLinked)) return

  fs.rmSync(linked, { recursive: true, force: true })
  for (const name of names) {
    const path = join(linked, name)
    fs.mkdirSync(dirname(path), { recursive: true })
    fs.symlinkSync(relative(dirname(path), join(installed, name)), path, 'junction')
  }
  const asTheyAre = { recursive: true, verbatimSymlinks: true }
  fs.cpSync(join(installed, '.bin'), join(linked, '.bin'), asTheyAre)
}

// better-sqlite3 loads its binary only when a database is opened.
function works(driver) {
  const probe = `const driver = require('${driver}'); new (driver.Database ?? driver)(':memory:')`
  return spawnSync(process.execPath, ['-e', probe], { cwd: root }).status === 0
}

async function build(driver) {
  if (works(driver)) return
  console.log(`Building ${driver}. With no prebuilt binary, this takes a few minutes.`)
  await run('npm run install', join(installed, driver), 'pipe')
}

await install()
link()
await Promise.all(process.argv.slice(2).map(build))
