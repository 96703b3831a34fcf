import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Sequelize } from 'sequelize'
import type { AnyKysely } from '../dialect/index.js'
import { assertOptionNames, quoteAll } from '../util/objects.js'
import { findModelClasses } from './model-classes.js'
import { renderTypes } from './render.js'
import { schemaOf, storedColumnOf, withStoredTables, type SchemaTable } from './tables.js'

export interface GenerateOptions {
  /**
   * The file that the text is meant for. Nothing is written: it only decides the paths by which the
   * text refers to the models' files. By default, they start from the working directory.
   */
  readonly out?: string
  /** Also reads nullability, defaults, generated columns and real types from the database. */
  readonly database?: boolean
}

export interface GeneratedTypes {
  readonly text: string
  /** What the text lacks, for a person to read. */
  readonly notes: readonly string[]
}

/**
 * The text of a TypeScript file that exports `Database`, the table types of the running models.
 *
 * ```ts
 * await writeFile('src/db-types.ts', await generateTypes(db, { out: 'src/db-types.ts' }))
 * ```
 */
export async function generateTypes(
  db: AnyKysely | Sequelize,
  options: GenerateOptions = {},
): Promise<string> {
  assertOptionNames(options, ['out', 'database'], 'generateTypes')
  return (await generate(db, options)).text
}

export async function generate(
  db: AnyKysely | Sequelize,
  { out = 'db-types.ts', database }: GenerateOptions,
): Promise<GeneratedTypes> {
  const declared = schemaOf(db, 'generateTypes')
  const { tables } = database ? await withStoredTables(declared) : declared
  if (database && !tables.some(({ stored }) => stored)) {
    throw new Error("The database has none of the models' tables. Run the migrations first.")
  }
  const classes = await findModelClasses(
    tables.map(({ table }) => table.model),
    resolve(out),
  )
  const unseen = tables.filter(({ table }) => !classes.has(table.model)).map(({ key }) => key)
  const missing = database ? tables.flatMap(missingFromDatabase) : []
  const notes = [
    missing.length > 0 &&
      `Not in the database, and so typed by the model alone: ${quoteAll(missing)}.`,
    unseen.length > 0 &&
      (classes.size > 0 || existsSync('tsconfig.json')) &&
      `No TypeScript file exports the model of ${quoteAll(unseen)}. To keep what its declarations say, export it, and compile with source maps.`,
  ]
  const text = renderTypes(tables, classes, declared.runsAccessors)
  return { text, notes: notes.filter((note) => note !== false) }
}

function missingFromDatabase(subject: SchemaTable): string[] {
  const { key, table, stored } = subject
  if (!stored) return [key]
  return table.stored
    .filter((one) => !storedColumnOf(subject, one))
    .map(({ name }) => `${key}.${name}`)
}
