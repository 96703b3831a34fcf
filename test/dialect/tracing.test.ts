import { SpanStatusCode } from '@opentelemetry/api'
import { MySQL2Instrumentation } from '@opentelemetry/instrumentation-mysql2'
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg'
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base'
import { sql } from 'kysely'
import { describe, expect, it } from 'vitest'
import { collect, failure, numbers, openItems } from '../support/items.js'
import { onEveryEngine } from '../support/targets.js'

const exporter = new InMemorySpanExporter()
const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
// They patch a driver when Sequelize loads it.
const instrumentations = [new PgInstrumentation(), new MySQL2Instrumentation()]
for (const one of instrumentations) one.setTracerProvider(provider)

onEveryEngine(
  'under OpenTelemetry',
  (database) => {
    describe.each([false, true])('with comments %s', (addSqlCommenterCommentToQueries) => {
      async function open() {
        for (const one of instrumentations) one.setConfig({ addSqlCommenterCommentToQueries })
        const { db } = await openItems(database, { pool: { max: 1 } })
        exporter.reset()
        const traced = (on = db) => on.selectFrom(numbers(on, 2).as('traced')).select('n')
        return { db, traced }
      }
      /** The status of each span that has ended for a statement of `traced`. */
      const statuses = () =>
        exporter
          .getFinishedSpans()
          .filter(({ attributes }) => /traced/.test(`${attributes['db.query.text']}`))
          .map(({ status }) => SpanStatusCode[status.code])

      it('a query and a stream give their rows, and one span each', async () => {
        const { db, traced } = await open()
        const rows = await traced().orderBy('n').execute()
        expect(rows).toHaveLength(100)
        expect(await collect(traced().orderBy('n').stream(7))).toEqual(rows)
        const inTransaction = db
          .transaction()
          .execute((trx) => collect(traced(trx).orderBy('n').stream(7)))
        expect(await inTransaction).toEqual(rows)
        expect(statuses()).toEqual(['UNSET', 'UNSET', 'UNSET'])
      })

      it('a stream ends its span when it is empty, is left early, or fails', async () => {
        const { traced } = await open()
        expect(await collect(traced().where('n', '<', 0).stream())).toEqual([])
        for await (const _ of traced().stream(1)) break
        await failure(
          collect(
            traced()
              .select(sql`missing`.as('m'))
              .stream(),
          ),
        )
        expect(statuses()).toEqual(['UNSET', expect.any(String), 'ERROR'])
      })
    })
  },
  ({ dialect }) => dialect === 'postgres' || dialect === 'mysql',
)
