import { randomUUID } from 'node:crypto'
import { CompiledQuery, sql, type LogEvent } from 'kysely'
import { DataTypes } from 'sequelize'
import { expect, it, vi } from 'vitest'
import { sqliteVersion } from '../../src/sequelize/settings.js'
import { driverReadsJson } from '../support/data-types.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { helpersOf } from './zoo.js'

onEveryEngine('the work of an include', (database) => {
  const { family } = database
  const hasLateral = family === 'postgres' || /^mysql( 9)?$/.test(database.target.name)

  async function open({ type = DataTypes.INTEGER as any, index = [] as any[], each = 300 }) {
    const sequelize = database.open()
    const parent = sequelize.define<any>('parent', { id: { type, primaryKey: true } })
    const attributes = { seq: { type: DataTypes.INTEGER, field: 'n' }, data: DataTypes.JSON }
    const options = () => ({ paranoid: true, indexes: [{ fields: ['deletedAt'] }] })
    const child = sequelize.define<any>('child', attributes, options())
    const link = sequelize.define<any>('link', {}, options())
    const keys = { foreignKey: 'parentId', constraints: false }
    parent.hasMany(child, keys)
    parent.hasOne(child, { ...keys, as: 'latest' })
    parent.belongsToMany(child, { ...keys, as: 'linked', through: { model: link, unique: false } })
    for (const model of [parent, child, link]) await model.sync({ force: true })
    const addIndex = (fields: any[]) => sequelize.getQueryInterface().addIndex('children', fields)
    if (index.length > 0) await addIndex(index)
    const ids = Array.from({ length: 10 }, (_, n) => (type === DataTypes.UUID ? randomUUID() : n))
    await parent.bulkCreate(ids.map((id) => ({ id })))
    const seqs = Array.from({ length: each }, (_, n) => (n * 7) % each)
    await child.bulkCreate(seqs.flatMap((seq) => ids.slice(1).map((id) => ({ parentId: id, seq }))))
    await sequelize.query(`analyze ${family === 'mysql' ? 'table' : ''} children`)

    // All but the parents' own.
    const statements: CompiledQuery[] = []
    const log = ({ query }: LogEvent) =>
      void (query.sql.includes('include_0') || statements.push(query))
    const db = modelKysely(sequelize, { parent, child }, { log })
    const { include } = helpersOf({ parent, child })
    const load = (path: string, refine: (query: any) => any) =>
      db
        .selectFrom('parent')
        .select((eb) => include(eb, `parent.${path}`, refine).as('found'))
        .orderBy('id')
        .execute()
        .then((rows) => rows.map(({ found }) => found))
    const again = (prefix: string, { sql, parameters }: CompiledQuery, on = db) =>
      on
        .executeQuery<any>(CompiledQuery.raw(prefix + sql, [...parameters]))
        .then(({ rows }) => rows)

    /** How many rows the server reads for the statement that ran last. */
    async function rowsRead(query = statements.at(-1)!) {
      if (family === 'postgres') {
        const [{ 'QUERY PLAN': plans }] = await again('explain (analyze, format json) ', query)
        const count = (plan: any): number =>
          (plan['Relation Name'] === 'children'
            ? (plan['Actual Rows'] + (plan['Rows Removed by Filter'] ?? 0)) * plan['Actual Loops']
            : 0) + (plan.Plans ?? []).reduce((sum: number, one: any) => sum + count(one), 0)
        return count(plans[0].Plan)
      }
      return await db.connection().execute(async (own) => {
        const count = async () =>
          (await sql<any>`show session status like 'Handler_read%'`.execute(own)).rows
            .map((row) => Number(row.Value))
            .reduce((sum, one) => sum + one)
        const before = await count()
        await again('', query, own)
        return (await count()) - before
      })
    }
    return { parent, child, ids, addIndex, load, again, rowsRead, statements }
  }

  const newest = (query: any) => query.select('seq').orderBy('seq', 'desc')
  const types = [
    ['integers', DataTypes.INTEGER, 'n'],
    ['UUIDs', DataTypes.UUID, { name: 'n', order: 'DESC' }],
  ] as const

  it.each(types)(
    "gives Sequelize's pages by %s, and reads no more with an index",
    async (_, type, order) => {
      const { parent, load, rowsRead } = await open({ type, index: ['parentId', order] })
      const include = { association: 'children', separate: true, order: [['seq', 'desc']] }
      const parents = await parent.findAll({ include: include as never, order: ['id'] })
      const page = (start: number, end: number) =>
        parents.map((one) => one.children.slice(start, end).map(({ seq }: any) => ({ seq })))
      const cases: [string, (query: any) => any, unknown][] = [
        ['children', (query) => newest(query).limit(3), page(0, 3)],
        ['children', (query) => newest(query).select('seq').limit(3).offset(2), page(2, 5)],
        ['children', (query) => newest(query).limit(0), page(0, 0)],
        ['children', (query) => query.select('seq').orderBy('seq').limit(1), page(-1, 300)],
        ['latest', newest, page(0, 1).map(([one]) => one ?? null)],
      ]
      for (const [path, refine, expected] of cases) {
        expect(await load(path, refine)).toEqual(expected)
        if (hasLateral) expect(await rowsRead()).toBeLessThan(200)
      }
    },
  )

  itIf(hasLateral)(
    'reads the children once without that index, and notices a new one',
    async () => {
      const { load, rowsRead, addIndex, statements } = await open({ index: ['n', 'parentId'] })
      const page = () => load('children', (query) => newest(query).limit(3))
      const expected = await page()
      expect(statements.at(-1)!.sql).not.toContain('lateral')
      await addIndex(['parentId', 'n', 'id'])
      statements.length = 0
      await page()
      expect(statements).toHaveLength(1)
      const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000)
      expect(await page().finally(() => clock.mockRestore())).toEqual(expected)
      expect(await rowsRead()).toBeLessThan(200)
    },
  )

  itIf(hasLateral)('searches by the key, although another index holds all it needs', async () => {
    const { load, rowsRead, addIndex, child } = await open({ index: ['parentId', 'n'] })
    await addIndex(['parentId', 'id'])
    await child.sequelize!.query(`analyze ${family === 'mysql' ? 'table' : ''} children`)
    await load('latest', (query) => query.select('seq').orderBy('id', 'desc'))
    expect(await rowsRead()).toBeLessThan(200)
  })

  itIf(hasLateral)('does not count an index in another collation than the key', async () => {
    const { parent, load, statements } = await open({
      type: DataTypes.STRING,
      index: ['parentId', 'n'],
    })
    await parent.sequelize!.query(
      family === 'postgres'
        ? 'alter table parents alter id type varchar(255) collate "C"'
        : 'alter table children modify parentId varchar(255) character set latin1',
    )
    expect((await load('children', (query) => newest(query).limit(3)))[1]).toHaveLength(3)
    expect(statements.at(-1)!.sql).not.toContain('lateral')
  })

  itIf(family === 'postgres')('does not count an index that has no order', async () => {
    const { parent, load, statements } = await open({})
    await parent.sequelize!.query('create index on children using brin ("parentId", n)')
    await load('children', (query) => newest(query).limit(3))
    expect(statements.at(-1)!.sql).not.toContain('lateral')
  })

  itIf(database.target.name !== 'mysql 5.7')('gets one row for each has-one', async () => {
    const { load, again, statements } = await open({ each: 5 })
    for (const refine of [newest, (query: any) => query]) {
      await load('latest', refine)
      expect(await again('', statements.at(-1)!)).toHaveLength(9)
    }
  })

  itIf(driverReadsJson(database.target))('sorts rows that hold large JSON', async () => {
    for (const index of [[], ['parentId', 'n']]) {
      const { child, ids, load } = await open({ each: 3, index })
      const data = { text: 'x'.repeat(300_000) }
      await child.update({ data }, { where: { parentId: ids[1] } })
      const ordered = (query: any) =>
        query.select('data').orderBy('seq').orderBy('createdAt', 'desc')
      expect((await load('children', (query) => ordered(query).limit(2)))[1]).toEqual([
        { data },
        { data },
      ])
      expect((await load('children', ordered))[1]).toHaveLength(3)
      expect((await load('latest', (query) => query.select('data')))[1]).toEqual({ data })
    }
  })

  itIf(family === 'sqlite')('goes through the keys once, beside other indexes', async () => {
    const { parent, load, again, statements } = await open({
      type: DataTypes.UUID,
      each: 0,
      index: ['n'],
    })
    await parent.bulkCreate(Array.from({ length: 1000 }, () => ({ id: randomUUID() })))
    // SQLite 3.39 is free to start from a junction.
    const isOld = sqliteVersion(parent.sequelize!) < 3_040_000
    for (const path of isOld ? ['children'] : ['children', 'linked']) {
      await load(path, (query) => query.where('seq', '=', 1))
      const plan = await again('explain query plan ', statements.at(-1)!)
      const loops = plan
        .filter(({ parent, detail }) => parent === 0 && /^(SCAN|SEARCH)/.test(detail))
        .map(({ detail }) => detail)
      expect(loops[0]).toBe('SCAN include_keys')
      for (const loop of loops.slice(1)) expect(loop).toMatch(/(parentId|rowid)=\?/)
    }
  })
})
