import fc from 'fast-check'
import { sql } from 'kysely'
import { expect, it } from 'vitest'
import {
  connectsIn,
  expectZoneWarning,
  kindsOn,
  POSTGRES_EXTENSIONS,
} from '../support/data-types.js'
import { column, stored } from '../support/pets.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'

const oddField = fc.constantFrom('plain', 'UPPER', 'with space', 'select', 'é-ü', 'a?b', 'x_12m')

onEveryEngine('values', (database) => {
  const { family } = database
  const kinds = kindsOn(family)
  database.setUp(async () => {
    if (family === 'postgres') await database.open().query(POSTGRES_EXTENSIONS)
  })

  const zones = family === 'sqlite' ? ['+00:00'] : ['+00:00', '-03:30', 'Asia/Tokyo']
  it.each(zones.filter((zone) => connectsIn(database.target, zone)))(
    'cross both ways for every data type, in zone %s',
    async (timezone) => {
      expectZoneWarning(database.target, timezone)
      const sequelize = database.open({ timezone })
      const row = fc.record(
        Object.fromEntries(kinds.map(([name, { values }]) => [name, fc.option(values)])),
      )
      const fields = fc.array(oddField, { minLength: kinds.length, maxLength: kinds.length })
      let tables = zones.indexOf(timezone) * 1000

      await fc.assert(
        fc.asyncProperty(
          fields,
          fc.array(row, { minLength: 3, maxLength: 3 }),
          async (prefixes, rows) => {
            const attributes = kinds.map(([name, { type }], index) => [
              name,
              { type: type(), field: `${prefixes[index]}_${index}` },
            ])
            const define = () =>
              sequelize
                .define<any>(
                  `Sample${tables++}`,
                  Object.fromEntries(attributes.map(([name, one]: any) => [name, { ...one }])),
                  { timestamps: false },
                )
                .sync() as Promise<any>
            const [ByOrm, ByKysely] = [await define(), await define()]
            const db = modelKysely(sequelize, { byOrm: ByOrm, byKysely: ByKysely })
            const copies = () => rows.map((one) => ({ ...one }))

            await ByOrm.bulkCreate(copies())
            const expected = await stored(ByOrm)
            await db.insertInto('byKysely').values(copies()).execute()
            expect(await stored(ByKysely)).toEqual(expected)

            const all = db.selectFrom('byOrm').selectAll()
            const cte = db.with('c', () => (family === 'mysql' ? all.groupBy('id') : all))
            const reads = [
              all,
              db.selectFrom(all.as('t')).selectAll(),
              ...(database.target.lacksCtes ? [] : [cte.selectFrom('c').selectAll()]),
              all.where('id', '=', 1).unionAll(all.where('id', '>', 1)),
            ]
            for (const read of reads) expect(await read.orderBy('id').execute()).toEqual(expected)
            const streamed = []
            for await (const one of all.orderBy('id').stream(2)) streamed.push(one)
            expect(streamed).toEqual(expected)
            const scalars = db.selectNoFrom(
              kinds.map(([name]) =>
                db.selectFrom('byOrm').select(name).where('id', '=', 1).as(name),
              ),
            )
            // MySQL 5.7 gives a subquery's FLOAT as the double that it equals.
            const { float } = expected[0]
            const widened = database.target.version?.startsWith('5.') &&
              float && { float: expect.closeTo(Math.fround(float), 12) }
            expect({ id: 1, ...(await scalars.executeTakeFirst()) }).toEqual({
              ...expected[0],
              ...widened,
            })

            for (const [name, { comparable }] of kinds) {
              const value = rows[0]![name]
              if (value === null || comparable === false || comparable?.includes(family) === false)
                continue
              const first = db.selectFrom('byOrm').select('id').where('id', '=', 1)
              const found = first
                .where(name, '=', value)
                .where(name, 'in', [value])
                .$if(name !== 'hstore' && name !== 'point', (q) =>
                  q.where((eb) => eb.between(name, value, sql.val(value))),
                )
              const inTuple = found.where((eb) =>
                eb(eb.refTuple('id', name), 'in', [eb.tuple(1, value)]),
              )
              expect(await column(family === 'mssql' ? found : inTuple, 'id'), name).toEqual([1])
            }

            await db
              .updateTable('byKysely')
              .set({ ...rows[1] })
              .where('id', '=', 1)
              .execute()
            expect((await stored(ByKysely))[0]).toEqual({ ...expected[1], id: 1 })
          },
        ),
        { seed: 5, numRuns: 12, endOnFailure: true },
      )
    },
  )
})
