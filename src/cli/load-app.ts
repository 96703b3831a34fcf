import { existsSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { inspect } from 'node:util'
import type { Sequelize } from 'sequelize'
import { withOptions, type AnyKysely } from '../dialect/index.js'
import { catalogOf } from '../models/index.js'
import { manifestIn, packageOf, realPath, TYPESCRIPT_FILE } from '../schema/source-files.js'
import { schemaOf } from '../schema/tables.js'
import { isSequelize } from '../sequelize/models.js'
import { entriesOf, isPlainObject, quoteAll } from '../util/objects.js'

export type App = AnyKysely | Sequelize

const NO_METADATA =
  'tsx emits no decorator metadata. Compile the app, and give the JavaScript file.'
const FACTORY_NAME = /^(default|(get|create|make|load|open)?(db|database|kysely|sequelize))$/i
const EXTENSIONS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs']

/** Takes a file with or without its extension, or a folder with an index file. */
export function findModule(name: string): string {
  const path = resolve(name)
  const candidates = [
    path,
    ...[path, join(path, 'index')].flatMap((stem) => EXTENSIONS.map((end) => stem + end)),
  ]
  const file = candidates.find((one) => existsSync(one) && statSync(one).isFile())
  if (file) return realPath(file)
  throw new Error(
    `There is no module at ${path}. Give the path of the file that exports your Kysely or Sequelize.`,
  )
}

export async function loadApp(file: string): Promise<App> {
  if (TYPESCRIPT_FILE.test(file)) await import(findTsx(file))
  const exported = await blameApp(`Loading ${file}`, () => load(file))
  const found = appIn(exported, file)
  const factory = factoryIn(exported)
  if (found) {
    // Beside an instance, the function is as likely to sync the database as to add associations.
    if (isSequelize(found) && factory) {
      console.error(
        `${file} exports an instance, so its function is not called. If that sets up models, export only the function.`,
      )
    }
    return found
  }
  const made =
    factory &&
    appIn({ default: await blameApp(`The function that ${file} exports`, factory) }, file)
  if (made) return made
  throw new Error(
    `${factory ? `The function of ${file} gives` : `${file} exports`} neither a createKysely nor a Sequelize instance. ` +
      'Export one of them, or as the default export an async function that gives one.',
  )
}

/** Under tsx, a CommonJS file that is imported cannot require an ES module, as Kysely 0.29 is. */
function load(file: string): unknown {
  const require = createRequire(file)
  const isInModulePackage = manifestIn(packageOf(dirname(file))).type === 'module'
  const isCommonJs = file.endsWith('.cts') || (/\.tsx?$/.test(file) && !isInModulePackage)
  return isCommonJs ? { default: require(file) as unknown } : import(pathToFileURL(file).href)
}

/** The app's own tsx. Importing it switches it on, with the working directory's tsconfig.json. */
function findTsx(file: string): string {
  try {
    return pathToFileURL(createRequire(file).resolve('tsx')).href
  } catch (cause) {
    throw new Error(
      `Loading ${file} needs tsx. Run "npm install --save-dev tsx", or compile the app and give the JavaScript file.`,
      { cause },
    )
  }
}

async function blameApp(subject: string, run: () => unknown): Promise<unknown> {
  try {
    const result = await run()
    // An unawaited part of the app's set-up gets its chance to fail.
    await setImmediate()
    return result
  } catch (cause) {
    const location = (cause as Error | undefined)?.stack
      ?.split('\n')
      .find((line) => /^\s+at /.test(line) && !/node_modules|node:|<anonymous>\)/.test(line))
    const message = messageOf(cause)
    const hint = /define the data type manually/i.test(message) ? `\n${NO_METADATA}` : ''
    throw new Error(`${subject} failed: ${message}${location ? `\n${location}` : ''}${hint}`, {
      cause,
    })
  }
}

/** A module's exports by name. Those of CommonJS lie under `default`, and under two after compiling. */
function exportsOf(module: unknown, depth = 3): [string, unknown][] {
  const own = entriesOf(module).filter(
    ([name]) => name !== '__esModule' && name !== 'module.exports',
  )
  const inner = own.find(([name]) => name === 'default')?.[1]
  return depth > 1 && isPlainObject(inner) ? [...own, ...exportsOf(inner, depth - 1)] : own
}

function appIn(module: unknown, file: string): App | undefined {
  const all = exportsOf(module)
  // Each kind is told apart by its models, since `withOptions(db, …)` is the same app as `db`.
  for (const modelsOf of [catalogIn, (value: unknown) => isSequelize(value) && value.models]) {
    const found = all.filter(([, value]) => modelsOf(value))
    const usual =
      found.find(([name]) => name === 'default') ??
      found.find(([name]) => name === 'db' || name === 'sequelize')
    if (!usual && new Set(found.map(([, value]) => modelsOf(value))).size > 1) {
      throw new Error(
        `${file} exports several databases: ${quoteAll(new Set(found.map(([name]) => name)))}. ` +
          'Write a module that has one of them as its default export.',
      )
    }
    if (found[0]) return (usual ?? found[0])[1] as App
  }
  return undefined
}

function catalogIn(value: unknown): unknown {
  try {
    return catalogOf(value as AnyKysely, 'The command')
  } catch {
    return undefined
  }
}

/** A function that is not the default export has to say what it gives: it could be `resetDatabase`. */
function factoryIn(module: unknown): (() => unknown) | undefined {
  const [, factory] =
    exportsOf(module).find(
      ([name, value]) =>
        FACTORY_NAME.test(name) &&
        typeof value === 'function' &&
        !/^class\b/.test(Function.prototype.toString.call(value)),
    ) ?? []
  if (factory) return factory as () => unknown
  const [, promise] =
    exportsOf(module).find(([name, value]) => name === 'default' && value instanceof Promise) ?? []
  return promise ? () => promise : undefined
}

/** Node's error for a refused connection to `localhost` has no message, only several causes. */
export function messageOf(error: unknown): string {
  const { message, parent, errors } = (error ?? {}) as {
    message?: string
    parent?: unknown
    errors?: unknown[]
  }
  const cause = parent ?? errors?.[0]
  return message || (cause ? messageOf(cause) : typeof error === 'string' ? error : inspect(error))
}

/** Sequelize logs every statement by default, which would bury the command's own output. */
export function quietly(app: App): AnyKysely {
  return withOptions(schemaOf(app, 'The command').db, { logging: false })
}
