import fc from 'fast-check'
import { DataTypes, Op } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'
import { RUN } from './posts.js'

// prettier-ignore
const TYPES = ['beforeValidate', 'afterValidate', 'validationFailed', 'beforeSave', 'afterSave', 'beforeCreate', 'beforeUpdate', 'beforeDestroy', 'beforeRestore']
const LAST = ['afterCreate', 'afterUpdate', 'afterDestroy', 'afterRestore']

const models = fc.record({
  paranoid: fc.boolean(),
  version: fc.boolean(),
  underscored: fc.boolean(),
  hasSetter: fc.boolean(),
  hooks: fc.array(
    fc.record({
      type: fc.constantFrom(...TYPES, ...LAST),
      does: fc.constantFrom('log', 'fill', 'history', 'throw', 'after commit'),
      isGlobal: fc.boolean(),
    }),
    { maxLength: 5 },
  ),
})
const id = fc.integer({ min: 1, max: 6 })
const values = fc.record(
  {
    text: fc.constantFrom('a', ' b ', 'boom', 'far too long'),
    n: fc.integer({ min: 0, max: 3 }),
    slug: fc.constantFrom('s', null),
  },
  { requiredKeys: ['text'] },
)
const rows = fc.uniqueArray(
  fc.tuple(id, values).map(([id, rest]) => ({ id, ...rest })),
  { minLength: 1, maxLength: 3, selector: ({ id }) => id },
)
const writes = fc.oneof(
  fc.record({ kind: fc.constantFrom('insert', 'upsert'), rows }),
  fc.record({ kind: fc.constant('update'), from: id, values }),
  fc.record({ kind: fc.constantFrom('increment', 'delete', 'force', 'restore'), from: id }),
)

onEveryEngine('writes that run hooks', (database) => {
  async function open(spec: any) {
    const sequelize = database.open()
    const log: unknown[] = []
    const text = {
      type: DataTypes.STRING(50),
      validate: { len: [1, 9] as [number, number] },
      ...(spec.hasSetter && {
        set(this: any, value: string) {
          log.push(['setter', value])
          this.setDataValue('text', value.trim().toUpperCase())
        },
      }),
    }
    const { paranoid, version, underscored } = spec
    const attributes = {
      id: { type: DataTypes.INTEGER, primaryKey: true },
      text,
      slug: DataTypes.STRING(50),
      n: { type: DataTypes.INTEGER, defaultValue: 0 },
    }
    const Item = sequelize.define<any>('Item', attributes, { paranoid, version, underscored })
    const History = sequelize.define<any>(
      'History',
      { text: DataTypes.STRING(80) },
      { timestamps: false },
    )
    for (const model of [Item, History]) await model.sync({ force: true })
    // Every write has a hook, and so equals the loop in each detail.
    for (const { type, does, isGlobal } of [
      ...spec.hooks,
      ...LAST.map((type) => ({ type, does: 'log' })),
    ]) {
      const hook = async (item: any, { transaction }: any) => {
        if (!(item instanceof Item)) return
        const { id, text, n, slug } = item.dataValues
        log.push([type, id, text, n, slug, item.previous('n'), (item.changed() || []).toSorted()])
        if (does === 'fill' && type.startsWith('before')) item.slug = `${text} ${n}`
        if (does === 'throw' && /boom/i.test(text)) throw new Error(`${type} refuses`)
        if (does === 'history')
          await History.create({ text: `${type} ${id} ${n}` }, { transaction })
        if (does === 'after commit')
          transaction?.afterCommit(() => void log.push(['committed', id]))
      }
      ;(isGlobal ? (sequelize as any) : Item).addHook(type, hook)
    }
    const tables = async () => {
      const items = await Item.findAll({
        order: ['id'],
        paranoid: false,
        attributes: { exclude: ['createdAt', 'updatedAt'] },
      })
      const history = await History.findAll({ order: ['id'] })
      return [
        items.map(({ dataValues }) => ({ ...dataValues, deletedAt: !!dataValues.deletedAt })),
        history.map(({ text }) => text),
      ]
    }
    return { sequelize, Item, log, tables }
  }

  function byKysely({ sequelize, Item }: any, { kind, rows, from, values }: any) {
    const db = modelKysely(sequelize, { item: Item }, RUN)
    if (kind === 'insert') return db.insertInto('item').values(rows).execute()
    if (kind === 'upsert') return upsert(db, 'item', rows)
    if (kind === 'delete' || kind === 'force')
      return withOptions(db, { force: kind === 'force' })
        .deleteFrom('item')
        .where('id', '>=', from)
        .execute()
    const update = withOptions(db, { paranoid: kind !== 'restore' })
      .updateTable('item')
      .where('id', '>=', from)
    if (kind === 'increment') return update.set((eb) => ({ n: eb('n', '+', 1) })).execute()
    return update.set(kind === 'restore' ? { deletedAt: null } : values).execute()
  }

  function byLoop({ sequelize, Item }: any, { kind, rows, from, values }: any) {
    if (kind === 'insert' && rows.length === 1) return Item.create(rows[0])
    return sequelize.transaction(async (transaction: any) => {
      const options = { transaction }
      for (const row of rows ?? []) {
        const stored =
          kind === 'upsert' && (await Item.findByPk(row.id, { transaction, paranoid: false }))
        if (stored && stored.deletedAt) await stored.restore(options)
        await (stored ? stored.set(row).save(options) : Item.create(row, options))
      }
      const paranoid = kind !== 'force' && kind !== 'restore'
      const items = rows
        ? []
        : await Item.findAll({
            where: { id: { [Op.gte]: from } },
            order: ['id'],
            paranoid,
            transaction,
          })
      for (const item of items) {
        if (kind === 'update' || kind === 'increment')
          await item.set(values ?? { n: item.n + 1 }).save(options)
        else if (kind !== 'restore') await item.destroy({ transaction, force: kind === 'force' })
        else if (item.deletedAt) await item.restore(options)
      }
    })
  }

  it('leave the tables and the calls that a loop over instances does', async () => {
    const property = fc.asyncProperty(
      models,
      fc.array(writes, { minLength: 4, maxLength: 10 }),
      async (spec, list) => {
        const outcomes = []
        for (const write of [byKysely, byLoop]) {
          const scene = await open(spec)
          for (const one of list.filter(({ kind }) => spec.paranoid || kind !== 'restore')) {
            await write(scene, one).catch((error: Error) =>
              scene.log.push([error.name, error.message]),
            )
          }
          outcomes.push([scene.log, await scene.tables()])
          await scene.sequelize.close()
        }
        expect(outcomes[0]).toEqual(outcomes[1])
      },
    )
    await fc.assert(property, { seed: 25, numRuns: Number(process.env.HOOK_RUNS ?? 20) })
  })
})
