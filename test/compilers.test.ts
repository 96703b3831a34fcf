import fc from 'fast-check'
import {
  createQueryId,
  expressionBuilder,
  MysqlQueryCompiler,
  PostgresQueryCompiler,
  sql,
  SqliteQueryCompiler,
} from 'kysely'
import { expect, it } from 'vitest'
import { withQuickNames } from '../src/engines/compilers.js'

const name = fc.string({ unit: fc.constantFrom(...'aB"`\'$ é'), maxLength: 3 })
const path = fc.array(name, { minLength: 1, maxLength: 3 }).map((parts) => parts.join('.'))
const selection = fc.oneof(
  path,
  fc.tuple(path, name).map(([column, alias]) => `${column} as ${alias}`),
  fc.tuple(path, name).map(([column, alias]) => sql.ref(column).as(alias)),
)

it.each([
  [PostgresQueryCompiler, '"'],
  [MysqlQueryCompiler, '`'],
  [SqliteQueryCompiler, '"'],
])("writes the names as Kysely's own compiler does (%#)", (Own, quote) => {
  const compilers = [withQuickNames(Own, quote), Own].map((Compiler) => new Compiler())
  const property = fc.property(fc.array(selection), path, path, (selections, table, column) => {
    const query = expressionBuilder<any, any>()
      .selectFrom(table)
      .select(selections)
      .selectAll(table)
      .selectAll()
      .where(column, '=', 1)
    const [ours, own] = compilers.map(
      (one) => one.compileQuery(query.toOperationNode(), createQueryId()).sql,
    )
    expect(ours).toBe(own)
  })
  fc.assert(property, { seed: 16, numRuns: 300 })
})
