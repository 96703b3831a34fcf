import fc from 'fast-check'
import {
  createQueryId,
  expressionBuilder,
  ExpressionWrapper,
  MysqlQueryCompiler,
  PostgresQueryCompiler,
  sql,
  SqliteQueryCompiler,
} from 'kysely'
import { expect, it } from 'vitest'
import { sharedList, withQuickNames } from '../src/engines/compilers.js'

const name = fc.string({ unit: fc.constantFrom(...'aB"`\'$ é'), maxLength: 3 })
const path = fc.array(name, { minLength: 1, maxLength: 3 }).map((parts) => parts.join('.'))
const selection = fc.oneof(
  path,
  fc.tuple(path, name).map(([column, alias]) => `${column} as ${alias}`),
  fc.tuple(path, name).map(([column, alias]) => sql.ref(column).as(alias)),
)

const COMPILERS = [
  [PostgresQueryCompiler, '"'],
  [MysqlQueryCompiler, '`'],
  [SqliteQueryCompiler, '"'],
] as const

it.each(COMPILERS)("writes the names as Kysely's own compiler does (%#)", (Own, quote) => {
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

it('writes a shared list in the quotes of each compiler, wherever it stands', () => {
  const eb = expressionBuilder<any, any>()
  const inner = eb.selectFrom('t').select(['a', 'b"` as c']).toOperationNode()
  const shared = { ...inner, selections: sharedList([...inner.selections!]) }
  const around = (node: typeof inner) =>
    eb
      .selectFrom('u')
      .select('x')
      .where('x', '=', 1)
      .where(eb.exists(new ExpressionWrapper(node)))
      .toOperationNode()
  for (const [Own, quote] of COMPILERS) {
    const [ours, own] = [withQuickNames(Own, quote), Own].map((Compiler) => new Compiler())
    const id = createQueryId()
    expect(ours!.compileQuery(around(shared), id).sql).toBe(
      own!.compileQuery(around(inner), id).sql,
    )
    expect(ours!.compileQuery(shared, id).sql).toBe(own!.compileQuery(inner, id).sql)
  }
})
