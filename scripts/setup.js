// Installs the packages of dev/package.json, builds the SQLite drivers named as arguments, and
// mirrors the result in the root's node_modules, where every import looks for it.
//
// The drivers can take minutes to compile. So `allowScripts` in dev/package.json turns their install
// scripts off, and they run here, once a command needs them.

import { spawn, spawnSync } from 'node:child_process'
import console from 'node:console'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import process from 'node:process'

const root = join(import.meta.dirname, '..')
const dev = join(root, 'dev')
const installed = join(dev, 'node_modules')
const mirrored = join(root, 'node_modules')
const drivers = process.argv.slice(2)

const lock = fs.readFileSync(join(dev, 'package-lock.json'), 'utf8')
const { devDependencies } = JSON.parse(fs.readFileSync(join(dev, 'package.json'), 'utf8'))
const STAMP = '.installed-lock'

async function run(command, cwd, stdio) {
  const child = spawn(command, { cwd, stdio, shell: true })
  let output = ''
  child.stdout?.on('data', (text) => (output += text))
  child.stderr?.on('data', (text) => (output += text))
  const [status] = await once(child, 'close')
  if (status !== 0) throw new Error(`${output}"${command}" failed in ${cwd}.`)
}

const isCurrent = (folder) =>
  [STAMP, ...Object.keys(devDependencies)].every((name) => fs.existsSync(join(folder, name))) &&
  fs.readFileSync(join(folder, STAMP), 'utf8') === lock

// better-sqlite3 loads its binary only when a database is opened.
function works(driver, cwd) {
  const probe = `const driver = require('${driver}'); new (driver.Database ?? driver)(':memory:')`
  return spawnSync(process.execPath, ['-e', probe], { cwd }).status === 0
}

async function build(driver) {
  if (works(driver, dev)) return
  console.log(`Building ${driver}. With no prebuilt binary, this takes a few minutes.`)
  await run('npm run install', join(installed, driver), 'pipe')
}

// Hard links take no space. Through symbolic links, an `npm install` in the root would delete
// packages from dev.
function mirror(from, to) {
  fs.mkdirSync(to)
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)]
    if (entry.isDirectory()) mirror(source, target)
    else if (entry.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(source), target)
    // npm writes its own record in place, which would change both trees.
    else if (![STAMP, '.package-lock.json'].includes(entry.name)) linkOrCopy(source, target)
  }
}

function linkOrCopy(source, target) {
  try {
    fs.linkSync(source, target)
  } catch {
    fs.copyFileSync(source, target)
  }
}

if (!isCurrent(installed)) {
  // Unlike `npm ci`, this keeps drivers that are already built.
  await run('npm install --include=dev --no-save', dev, 'inherit')
  fs.writeFileSync(join(installed, STAMP), lock)
}
await Promise.all(drivers.map(build))

if (!isCurrent(mirrored) || !drivers.every((driver) => works(driver, root))) {
  fs.rmSync(mirrored, { recursive: true, force: true })
  mirror(installed, mirrored)
  fs.writeFileSync(join(mirrored, STAMP), lock)
}
