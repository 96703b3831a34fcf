import fc from 'fast-check'
import {
  createQueryId,
  expressionBuilder,
  MysqlQueryCompiler,
  PostgresQueryCompiler,
  sql,
} from 'kysely'
import { expect, it } from 'vitest'
import { QuickMysqlCompiler, QuickPostgresCompiler } from '../src/engines/compilers.js'

const name = fc.string({ unit: fc.constantFrom(...'aB"`\'$ é'), maxLength: 3 })
const path = fc.array(name, { minLength: 1, maxLength: 3 }).map((parts) => parts.join('.'))
const selection = fc.oneof(
  path,
  fc.tuple(path, name).map(([column, alias]) => `${column} as ${alias}`),
  fc.tuple(path, name).map(([column, alias]) => sql.ref(column).as(alias)),
)

it.each([
  [QuickPostgresCompiler, PostgresQueryCompiler],
  [QuickMysqlCompiler, MysqlQueryCompiler],
])("writes the selections of Kysely's own compiler (%#)", (...classes) => {
  const compilers = classes.map((Compiler) => new Compiler())
  const property = fc.property(fc.array(selection), (selections) => {
    const query = expressionBuilder<any, any>().selectFrom('t').select(selections).selectAll('t')
    const [ours, own] = compilers.map(
      (one) => one.compileQuery(query.toOperationNode(), createQueryId()).sql,
    )
    expect(ours).toBe(own)
  })
  fc.assert(property, { seed: 16, numRuns: 300 })
})
