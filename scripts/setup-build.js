// Installs the build tools if they are missing, so that `npm pack` works alone on a fresh clone.

import { execSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const root = join(import.meta.dirname, '..')
const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const isInstalled = (name) => existsSync(join(root, 'node_modules', name, 'package.json'))

if (!Object.keys(devDependencies).every(isInstalled)) {
  // npm hands its own flags down, and `npm pack --dry-run` needs a real install too.
  const command = 'npm ci --include=dev --ignore-scripts --no-dry-run'
  execSync(command, { cwd: root, stdio: ['ignore', 'ignore', 'inherit'] })
}
