import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { mkdtemp, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import {
  appSource,
  handWrittenSource,
  kyselifyDatabaseSource,
  kyselifyModelSource,
  modelsSource,
  nestedSource,
  queriesSource,
} from './programs.js'

/** Type instantiations for one application, by how its table types are made. */
export interface TypeCheckCounts {
  /** The models with no table types or queries. Every other count includes this work. */
  readonly modelsAlone: number
  readonly handWritten: number
  readonly generated: number
  readonly kyselifyDatabase: number
  readonly kyselifyModel: number
  readonly kyselySequelize: number
}

export interface GeneratedCounts {
  readonly handWritten: number
  readonly generated: number
  /** For the whole `types` command, and for only loading the app. */
  readonly commandSeconds: number
  readonly loadSeconds: number
}

const pathOf = (name: string) => fileURLToPath(new URL(`../../${name}`, import.meta.url))
const BRIDGE = pathOf('src/types/index.js')

const COMPILER_OPTIONS: ts.CompilerOptions = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  strict: true,
  skipLibCheck: true,
  noEmit: true,
  types: [],
  paths: { 'kysely-sequelize-bridge': [pathOf('src/index.js')] },
}

/** Type-checks 100 models of 20 attributes and 33 three-table joins, once for each contender. */
export function measureTypeCheck(): Promise<TypeCheckCounts> {
  return inApp(100, 33, (directory, measure) => ({
    modelsAlone: countInstantiations([join(directory, 'models.ts')]),
    handWritten: measure(handWrittenSource(100)),
    generated: measure(generateIn(directory, 100).text),
    kyselifyDatabase: measure(kyselifyDatabaseSource(100, BRIDGE)),
    kyselifyModel: measure(kyselifyModelSource(100, BRIDGE)),
    kyselySequelize: measure(kyselifyModelSource(100, 'kysely-sequelize')),
  }))
}

/** Type-checks `queries` loads of three levels among 100 models, with `include` and with `jsonArrayFrom`. */
export function measureNestedTypes(queries: number): Promise<{ include: number; json: number }> {
  return inApp(100, 0, (directory, measure) => {
    const count = (style: 'include' | 'json') => {
      writeFileSync(join(directory, 'queries.ts'), nestedSource(queries, style))
      return measure(kyselifyDatabaseSource(100, BRIDGE))
    }
    return { include: count('include'), json: count('json') }
  })
}

/** Runs the `types` command on 500 such models, and type-checks 5 joins against what it writes. */
export function measureGeneratedTypes(): Promise<GeneratedCounts> {
  return inApp(500, 5, (directory, measure) => {
    const { text, commandSeconds } = generateIn(directory, 500)
    const loadSeconds = secondsToRun(directory, 'app.ts')
    return {
      handWritten: measure(handWrittenSource(500)),
      generated: measure(text),
      commandSeconds,
      loadSeconds,
    }
  })
}

function generateIn(directory: string, count: number) {
  writeFileSync(join(directory, 'app.ts'), appSource(count))
  const commandSeconds = secondsToRun(
    directory,
    pathOf('dist/cli.js'),
    'types',
    'app.ts',
    '--out',
    'generated.ts',
  )
  return { text: readFileSync(join(directory, 'generated.ts'), 'utf8'), commandSeconds }
}

function secondsToRun(cwd: string, script: string, ...args: string[]): number {
  const start = performance.now()
  const env = { ...process.env, TSX_DISABLE_CACHE: '1', TSX_TSCONFIG_PATH: '' }
  // The command loads tsx by itself.
  const flags = script.endsWith('.ts') ? ['--import', 'tsx'] : []
  execFileSync(process.execPath, [...flags, script, ...args], { cwd, env })
  return (performance.now() - start) / 1000
}

async function inApp<T>(
  count: number,
  joins: number,
  work: (directory: string, measure: (databaseSource: string) => number) => T,
): Promise<T> {
  const directory = await mkdtemp(join(tmpdir(), 'type-check-'))
  const [models, database, queries] = ['models.ts', 'database.ts', 'queries.ts'].map((name) =>
    join(directory, name),
  ) as [string, string, string]
  try {
    await symlink(pathOf('node_modules'), join(directory, 'node_modules'), 'junction')
    await writeFile(join(directory, 'package.json'), '{ "type": "module" }')
    await writeFile(models, modelsSource(count))
    await writeFile(queries, queriesSource(joins))
    return work(directory, (databaseSource) => {
      writeFileSync(database, databaseSource)
      return countInstantiations([models, database, queries])
    })
  } finally {
    await rm(directory, { recursive: true, force: true })
  }
}

// Checks only the application's files, as a user's compiler skips a library's declarations.
function countInstantiations(files: readonly string[]): number {
  const program = ts.createProgram(files, COMPILER_OPTIONS)
  const errors = files.flatMap((file) => {
    const source = program.getSourceFile(file)
    return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)]
  })

  if (errors[0]) {
    const message = ts.flattenDiagnosticMessageText(errors[0].messageText, '\n')
    throw new Error(`The generated ${errors[0].file?.fileName} does not compile: ${message}`)
  }

  return program.getInstantiationCount()
}
