import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, resolve } from 'node:path'
import { generate } from '../schema/generate.js'
import { HEADER } from '../schema/render.js'
import { realPath } from '../schema/source-files.js'
import type { Invocation } from './arguments.js'
import { differences } from './differences.js'
import { findModule, loadApp, quietly } from './load-app.js'
import type { Report } from './report.js'

const ADDED_CODE = /^(export\s+(?!type\b|interface\b)|(async|class|function|const|let|var|enum)\s)/m
const PLACEHOLDER = 'export interface Database {}\n'

export async function runTypes({
  module,
  out,
  verify,
  database,
}: Extract<Invocation, { command: 'types' }>): Promise<Report> {
  const file = findModule(module)
  const target = realPath(resolve(out))
  if (target === file)
    throw new Error(
      `--out would overwrite the module itself. Name another file, such as db-types.ts.`,
    )
  if (existsSync(target) && statSync(target).isDirectory())
    throw new Error(`${out} is a folder. Give --out a file.`)
  const before = existsSync(target) ? readFileSync(target, 'utf8') : undefined
  if (verify && before === undefined)
    return { status: 1, output: `${out} does not exist. Run the command without --verify.` }

  const app = await withPlaceholder(target, () => loadApp(file))
  const { text, notes } = await generate(quietly(app), { out: target, database })
  // Git may have checked the file out with other line ends.
  const current = before?.replaceAll('\r\n', '\n')
  if (current === text) return { status: 0, output: `${out} is up to date.`, notes }
  if (verify) {
    const output = `${out} is out of date. Run the command without --verify.\n\n${differences(current!, text)}`
    return { status: 1, output, notes }
  }
  if (current !== undefined && !isReplaceable(current)) {
    throw new Error(
      `${out} holds code that was not generated. Name another file, or delete that one first.`,
    )
  }
  // A rename never leaves half a file.
  const draft = `${target}.${process.pid}.tmp`
  try {
    mkdirSync(dirname(target), { recursive: true })
    writeFileSync(draft, text)
    renameSync(draft, target)
  } finally {
    rmSync(draft, { force: true })
  }
  return { status: 0, output: `Wrote ${out}.`, notes }
}

/** An earlier output, or a stand-in that declares nothing. Anything else is somebody's work. */
function isReplaceable(text: string): boolean {
  const code = text.replace(/\/\/.*|\/\*[^]*?\*\/|[\s;]/g, '')
  if (text.includes(HEADER)) return !ADDED_CODE.test(text)
  return /^(export(interfaceDatabase|typeDatabase=)?\{\})?$/.test(code)
}

/** The app may import the file that is about to be generated, so one is there while the app loads. */
async function withPlaceholder<T>(target: string, load: () => Promise<T>): Promise<T> {
  if (existsSync(target)) return await load()
  const newFolder = mkdirSync(dirname(target), { recursive: true })
  const remove = (): void => {
    rmSync(target, { force: true })
    if (newFolder) removeEmptyFolders(dirname(target), newFolder)
  }
  writeFileSync(target, PLACEHOLDER)
  process.on('exit', remove)
  try {
    return await load()
  } finally {
    process.off('exit', remove)
    remove()
  }
}

/** From `folder` up to `top`. The app may have put something in one meanwhile. */
function removeEmptyFolders(folder: string, top: string): void {
  if (readdirSync(folder).length > 0) return
  rmdirSync(folder)
  if (folder !== top) removeEmptyFolders(dirname(folder), top)
}
