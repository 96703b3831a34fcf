import { sql } from 'kysely'
import { expect, it } from 'vitest'
import { withOptions, withTransaction } from '../../src/index.js'
import { hasSignals } from '../support/packages.js'
import { hasServer, itIf, modelKysely, onEveryEngine, TestDatabase } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'
import { defineZoo, helpersOf, openZoo, shown, sketch } from './zoo.js'

const withPets = (db: any, models: object, refine = (pets: any) => pets) =>
  db
    .selectFrom('person')
    .select((eb: any) => [
      'name',
      helpersOf(models).include(eb, 'person.dogs', (pets: any) =>
        refine(pets.select('name').orderBy('id')),
      ),
    ])
    .orderBy('id')

async function streamed(query: any, options: unknown = 2) {
  const rows = []
  for await (const row of query.stream(options)) rows.push(row)
  return sketch(rows)
}

const ALL = 'Ada(Rex) Bob(Max) Dee()'

// Every instance here has a pool of one.
onEveryEngine("an include's statements", (database) => {
  const { family, target } = database

  it("run in the parent's transaction, whoever began it", async () => {
    const { sequelize, db, models } = await openZoo(database)
    const check = async (trx: any) => {
      await trx.insertInto('pet').values({ name: 'New', species: 'dog', ownerId: 4 }).execute()
      expect(await shown(withPets(trx, models))).toBe('Ada(Rex) Bob(Max) Dee(New)')
      expect(await streamed(withPets(trx, models))).toBe('Ada(Rex) Bob(Max) Dee(New)')
      throw new Error('undo')
    }
    await expect(db.transaction().execute(check)).rejects.toThrow('undo')
    await expect(sequelize.transaction((one) => check(withTransaction(db, one)))).rejects.toThrow(
      'undo',
    )
    expect(await db.connection().execute((session) => streamed(withPets(session, models)))).toBe(
      ALL,
    )
  })

  it('share one connection among many queries', async () => {
    const { db, models } = await openZoo(database)
    const all = Array.from({ length: 20 }, (_, index) =>
      (index % 2 ? shown : streamed)(withPets(db, models)),
    )
    expect(new Set(await Promise.all(all))).toEqual(new Set([ALL]))
  })

  it('run for each chunk of a stream, and stop with its loop', async () => {
    const { db, models, statements } = await openZoo(database)
    const loads = () => statements.filter((text) => text.includes('include_parent')).length
    expect(await streamed(withPets(db, models))).toBe(ALL)
    expect(loads()).toBe(2)
    for await (const row of withPets(db, models).stream(1)) if (row.dogs) break
    expect(loads()).toBe(3)
    const failing = withPets(db, models, (pets) => pets.where(sql`no_such_column = 1`))
    await expect(streamed(failing)).rejects.toThrow(/no_such_column/)
    await expect(failing.execute()).rejects.toThrow(/no_such_column/)
    expect(await shown(withPets(db, models))).toBe(ALL)
  })

  itIf(family === 'postgres')('leave the rest of a stream on the server', async () => {
    const { db, models } = await openZoo(database)
    const failsLast = withPets(db, models)
      .clearOrderBy()
      .select(sql`1 / (4 - id)`.as('n'))
    const cursors = sql`(select count(*) from pg_cursors where name like 'kysely%')`.as('open')
    const counting = withPets(db, models, (pets) => pets.clearSelect().select(cursors))
    expect(await streamed(counting)).toBe('Ada(1) Bob(1) Dee()')
    await expect(streamed(failsLast)).rejects.toThrow(/division by zero/)
  })

  itIf(family === 'sqlite').each(['delete', 'wal'])(
    "let a stream's loop run queries (%s)",
    async (mode) => {
      const { sequelize, db, models } = await openZoo(database)
      await sequelize.query(`pragma journal_mode = ${mode}`)
      const seen = []
      for await (const row of withPets(db, models).stream(1))
        seen.push([row, await db.selectFrom('tag').select('label').limit(1).execute()])
      expect(sketch(seen)).toBe('Ada(Rex) good Bob(Max) good Dee() good')
    },
  )

  itIf(hasSignals)("stop at the parent's abort signal", async () => {
    const { db, models } = await openZoo(database)
    expectWarnings(/enough/)
    for (const read of [(query: any, options: object) => query.execute(options), streamed]) {
      const controller = new AbortController()
      const sent: string[] = []
      const logging = (line: string) => {
        sent.push(line)
        if (line.includes('include_0')) controller.abort(new Error('enough'))
      }
      const query = withPets(withOptions(db, { logging }), models)
      await expect(read(query, { signal: controller.signal })).rejects.toThrow('enough')
      expect(await shown(withPets(db, models))).toBe(ALL)
      expect(sent.join()).not.toContain('include_parent')
    }
  })

  itIf(hasServer(target))("read the parent's replica", async () => {
    const replicas = [new TestDatabase(target), new TestDatabase(target)]
    try {
      for (const [index, replica] of replicas.entries()) {
        await replica.create()
        const { models } = await openZoo(replica)
        for (const model of [models.person, models.pet])
          await model.update({ name: `R${index}` }, { where: {} })
      }
      await openZoo(database)
      const replication = {
        write: { ...database.options },
        read: replicas.map(({ options }) => ({ ...options })),
      }
      const sequelize = database.open({ replication, pool: { max: 2 } } as any)
      const models = defineZoo(sequelize)
      const db = modelKysely(sequelize, models)
      const reader = withOptions(db, { useMaster: false })
      const all = Array.from({ length: 12 }, (_, index) =>
        (index % 3 ? shown : streamed)(withPets(reader, models)),
      )
      expect(new Set(await Promise.all(all))).toEqual(
        new Set(['R0(R0) R0(R0) R0()', 'R1(R1) R1(R1) R1()']),
      )
      await db.connection().execute(async (session) => {
        await shown(withPets(withOptions(session, { useMaster: false }), models))
        expect(await shown(withPets(session, models))).toBe(ALL)
      })
      await sequelize.close()
    } finally {
      for (const replica of replicas) await replica.drop()
    }
  })
})
