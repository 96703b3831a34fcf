// What the engines share in reading a database's own description of its tables.

import type { Kysely, RawBuilder } from 'kysely'
import type { TableName } from '../sequelize/models.js'
import { groupBy, type Row } from '../util/objects.js'
import type { IndexPart } from './index-parts.js'

export type Queryable = Kysely<Record<string, Row>>

/** Gives one answer for each table, in order, with a few statements however many there are. */
export type TableReader<T> = (db: Queryable, tables: readonly TableName[]) => Promise<T[]>

/** SQL Server: the condition of a filtered index whose definition the login may not read. */
export const HIDDEN_PREDICATE = '(a hidden filter)'

/** A unique index or primary key as the database has it, whatever the model declares. */
export interface UniqueIndex {
  /** Undefined for an expression that no key can stand for. */
  readonly parts: readonly (IndexPart | undefined)[]
  /** The SQL condition of a partial index. */
  readonly predicate: string | undefined
  /** Postgres: `nulls not distinct`. */
  readonly areNullsEqual?: boolean
  /** Postgres: it can be checked as late as the commit, so `on conflict` cannot use it. */
  readonly isDeferrable?: boolean
  /** SQLite: part of the table's definition, and so shown without any collation that it has. */
  readonly isConstraint?: boolean
  /** MySQL 8: the text of each part that is an expression. */
  readonly expressions?: readonly string[]
}

/** Plugins are left out, since one could rename a table or the columns of the answer. */
export async function ask<R>(db: Queryable, query: RawBuilder<R>): Promise<R[]> {
  return (await query.execute(db.withoutPlugins())).rows
}

export function quotedName({ schema, name }: TableName): string {
  const names = schema === undefined ? [name] : [schema, name]
  return names.map((one) => `"${one.replaceAll('"', '""')}"`).join('.')
}

/** The rows of each table, where each row gives its table's `ordinal` in the list. */
export function rowsByOrdinal<R extends { readonly ordinal: string | number }>(
  tables: readonly TableName[],
  rows: readonly R[],
): R[][] {
  const groups = groupBy(rows, ({ ordinal }) => Number(ordinal))
  return tables.map((_, ordinal) => groups.get(ordinal) ?? [])
}

/** For an engine that is asked about one schema at a time. `read` gives a way to look a table up. */
export async function readBySchema<T>(
  tables: readonly TableName[],
  read: (schema: string | undefined, names: string[]) => Promise<(name: string) => T>,
): Promise<T[]> {
  const lookups = new Map<string | undefined, (name: string) => T>()
  for (const [schema, own] of groupBy(tables, (table) => table.schema)) {
    lookups.set(
      schema,
      await read(
        schema,
        own.map(({ name }) => name),
      ),
    )
  }
  return tables.map(({ schema, name }) => lookups.get(schema)!(name))
}
