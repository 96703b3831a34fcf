import fc from 'fast-check'
import { DataTypes, Op, ValidationError } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'

const RUNS = 60

const ACCESSORS: Record<string, (name: string) => object> = {
  none: () => ({}),
  sealed: (name) => ({
    get(this: any) {
      return this.getDataValue(name)?.replace(/^#/, '') ?? null
    },
    set(this: any, value: any) {
      this.setDataValue(name, value === null ? null : `#${value}`)
    },
  }),
  copying: (name) => ({
    set(this: any, value: any) {
      this.setDataValue(name, value)
      this.note = `${name}=${value}`
    },
  }),
  reading: (name) => ({
    get(this: any) {
      return `${this.getDataValue(name)}@${this.rank}`
    },
    set(this: any, value: any) {
      this.setDataValue(name, `${value}/${this.rank}`)
    },
  }),
}

const VALIDATORS: Record<string, object | undefined> = {
  none: undefined,
  short: { len: [0, 2] },
  later: {
    async noZ(value: any) {
      if (await Promise.resolve(value?.includes('z'))) throw new Error('No z.')
    },
  },
}

const SCOPES: Record<string, object> = {
  none: {},
  equal: { where: { rank: 1 } },
  either: { where: { [Op.or]: [{ rank: { [Op.gt]: 1 } }, { a: null }] } },
  hiding: { where: { rank: { [Op.ne]: 2 } }, attributes: { exclude: ['note', 'b'] } },
}

const keyOf = (choices: object) => fc.constantFrom(...Object.keys(choices))
const text = fc.constantFrom('x', 'yy', 'z', "o'o", null)
const rank = fc.integer({ min: 0, max: 3 })
const attribute = fc.record({
  accessors: keyOf(ACCESSORS),
  validate: fc.oneof(fc.constant('none'), keyOf(VALIDATORS)),
  allowNull: fc.constantFrom(true, true, false),
  defaultValue: fc.constantFrom(undefined, 'd'),
})
const model = fc.record({
  a: attribute,
  b: attribute,
  scope: keyOf(SCOPES),
  paranoid: fc.boolean(),
  underscored: fc.boolean(),
  hook: fc.option(fc.constantFrom('beforeBulkUpdate', 'afterFind', 'beforeBulkCreate'), {
    freq: 2,
    nil: undefined,
  }),
})
const values = fc.record(
  { rank, a: text, b: text, both: text },
  { requiredKeys: ['rank'], noNullPrototype: true },
)
const step = fc.record({
  kind: fc.constantFrom('insert', 'update', 'upsert', 'delete', 'select'),
  rows: fc.array(values, { minLength: 1, maxLength: 3 }),
  id: fc.integer({ min: 1, max: 5 }),
  isPartial: fc.boolean(),
})

function define(sequelize: any, name: string, shape: any) {
  const column = (own: string) => {
    const { accessors, validate, allowNull, defaultValue } = shape[own]
    return {
      type: DataTypes.STRING,
      allowNull,
      ...ACCESSORS[accessors]!(own),
      ...(VALIDATORS[validate] && { validate: VALIDATORS[validate] }),
      ...(defaultValue && { defaultValue }),
    }
  }
  const both = {
    type: DataTypes.VIRTUAL,
    set(this: any, value: any) {
      this.set({ a: value, b: value })
    },
  }
  const id = { type: DataTypes.INTEGER, primaryKey: true }
  const attributes = {
    id,
    rank: DataTypes.INTEGER,
    a: column('a'),
    b: column('b'),
    note: DataTypes.STRING,
    both,
  }
  const { paranoid, underscored, scope } = shape
  const options = {
    paranoid,
    underscored,
    createdAt: false,
    updatedAt: false,
    defaultScope: SCOPES[scope],
  }
  return sequelize.define(name, attributes, options)
}

const comparable = ({ deletedAt, both, ...row }: any) => ({
  ...row,
  both: both && undefined,
  isDeleted: !!deletedAt,
})

async function stateOf(Model: any) {
  const rows = await Model.unscoped().findAll({
    raw: true,
    order: ['id'],
    paranoid: false,
    hooks: false,
  })
  return rows.map(comparable)
}

/** Each kind of step by Sequelize and by Kysely. */
function waysOf({ kind, rows, id, isPartial }: any, Model: any, db: any, nextId: number) {
  const { rank, ...others } = rows[0]
  const changes = isPartial && Object.keys(others).length > 0 ? others : rows[0]
  const added = rows.map((row: any, place: number) => ({ id: nextId + place, ...row }))
  const where = { id: { [Op.gte]: id } }
  const ways: Record<string, (() => Promise<unknown>)[]> = {
    insert: [
      async () => void (await Model.bulkCreate(added, { validate: true })),
      async () => void (await db.insertInto('item').values(added).execute()),
    ],
    update: [
      async () => void (await Model.update(changes, { where })),
      async () => void (await db.updateTable('item').set(changes).where('id', '>=', id).execute()),
    ],
    upsert: [
      async () => {
        const row = { id, rank, ...others }
        await Model.build(row).validate()
        const isStored = await Model.unscoped().count({ where: { id }, paranoid: false })
        await (isStored
          ? Model.update(row, { where: { id }, paranoid: false })
          : Model.bulkCreate([row]))
      },
      async () =>
        void (await upsert(withOptions(db, { paranoid: false }), 'item', { id, rank, ...others })),
    ],
    delete: [
      async () => await Model.destroy({ where: { id } }),
      async () =>
        Number(
          (await db.deleteFrom('item').where('id', '=', id).executeTakeFirst()).numDeletedRows,
        ),
    ],
    select: [
      async () =>
        (await Model.findAll({ order: ['id'] })).map((one: any) => comparable(one.toJSON())),
      async () => (await db.selectFrom('item').selectAll().orderBy('id').execute()).map(comparable),
    ],
  }
  return ways[kind]!
}

const isInvalid = (error: any) =>
  error instanceof ValidationError || error.name === 'AggregateError'

onEveryEngine('random models under enforce', (database) => {
  it("give Sequelize's rows and stored state, or a refusal that writes nothing", async () => {
    const sequelize = database.open()
    const seen = { same: 0, invalid: 0, refused: 0 }
    const property = fc.asyncProperty(
      model,
      fc.array(step, { minLength: 8, maxLength: 12 }),
      async (shape, steps) => {
        const [Theirs, Ours] = ['theirs', 'ours'].map((name) => define(sequelize, name, shape))
        const start = [0, 1, 2, 3].map((rank) => ({ id: rank + 1, rank, a: '#s', b: 't' }))
        let hookRuns = 0
        for (const Model of [Theirs, Ours]) {
          await Model.sync({ force: true })
          await sequelize.getQueryInterface().bulkInsert(Model.tableName, start)
          if (shape.hook) Model.addHook(shape.hook, () => void hookRuns++)
        }
        const db = modelKysely(sequelize, { item: Ours }, { enforce: true })
        for (const [place, one] of steps.entries()) {
          const nextId = 10 + place * 3
          const ours = await waysOf(one, Ours, db, nextId)[1]!().catch((error) => error)
          if (ours instanceof Error && !isInvalid(ours)) {
            expect(ours.message).toMatch(
              shape.hook ? /would skip|reads "rank"|the order of/ : /reads "rank"|the order of/,
            )
            seen.refused++
          } else {
            const theirs = await waysOf(one, Theirs, db, nextId)[0]!().catch((error) => error)
            if (theirs instanceof Error)
              expect([isInvalid(theirs), ours]).toEqual([true, expect.any(ValidationError)])
            else expect(ours).toEqual(theirs)
            seen[theirs instanceof Error ? 'invalid' : 'same']++
            expect(hookRuns).toBe(0)
          }
          expect(await stateOf(Ours)).toEqual(await stateOf(Theirs))
        }
      },
    )
    await fc.assert(property, { seed: 13, endOnFailure: true, numRuns: RUNS })
    expect(seen.same).toBeGreaterThan(seen.refused)
    expect(Math.min(seen.invalid, seen.refused)).toBeGreaterThan(RUNS / 2)
  })
})
