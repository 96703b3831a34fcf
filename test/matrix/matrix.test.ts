// Every rule by every way, with Sequelize as the oracle. A cell holds, or is a refusal that its rule lists.

import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { withTransaction } from '../../src/index.js'
import { helpersOf } from '../associations/zoo.js'
import { modelKysely, onEveryEngine, type TestDatabase } from '../support/targets.js'
import { RULES, type Rule } from './rules.js'
import { BOARDS, WAYS, type Oracle, type Way } from './ways.js'

const LONG_AGO = new Date('2020-01-01T00:00:00Z')

async function open(database: TestDatabase, rule: Rule) {
  const sequelize = database.open()
  const id = () => ({ type: DataTypes.INTEGER, primaryKey: true })
  const Board = sequelize.define<any>(
    'Board',
    { id: id(), open: DataTypes.BOOLEAN },
    { timestamps: false },
  )
  const attributes = {
    id: id(),
    text: DataTypes.STRING(50),
    secret: DataTypes.STRING(50),
    tenant: DataTypes.INTEGER,
  }
  const options = { timestamps: false, underscored: true, ...rule.options?.() }
  const Note = sequelize.define<any>('Note', { ...attributes, ...rule.attributes?.() }, options)
  const Link = sequelize.define<any>('Link', {}, { timestamps: false })
  const keys = { foreignKey: 'boardId', constraints: false }
  Board.hasMany(Note, { ...keys, as: 'notes' })
  Board.hasOne(Note, { ...keys, as: 'first' })
  Board.belongsToMany(Note, { ...keys, as: 'linked', otherKey: 'noteId', through: Link })
  Note.belongsTo(Board, { ...keys, as: 'board' })

  const times = { createdAt: LONG_AGO, updatedAt: LONG_AGO }
  const notes = BOARDS.slice(0, -1).map((id) => {
    const deletedAt = id === 2 ? LONG_AGO : null
    return {
      id,
      boardId: id,
      text: `note ${id}`,
      secret: 'kept',
      tenant: id === 3 ? 2 : 1,
      ...times,
      deletedAt,
    }
  })
  const links = notes.map(({ id }) => ({ boardId: id, noteId: id }))
  const boards = BOARDS.map((id) => ({ id, open: id !== 4 }))
  const fill = async (model: any, rows: object[]) => {
    await model.sync({ force: true })
    // Built as `raw`, so that no setter runs.
    const values = model.bulkBuild(rows, { raw: true }).map(({ dataValues }: any) => dataValues)
    await modelKysely(sequelize, { model: model.unscoped() }, { enforce: false })
      .insertInto('model')
      .values(
        values.map((row: any) =>
          Object.fromEntries(Object.keys(model.rawAttributes).map((name) => [name, row[name]])),
        ),
      )
      .execute()
  }
  const schema = rule.schema ? await database.otherSchema(sequelize) : ''
  for (const [model, rows] of [
    [Board, boards],
    [Note, notes],
    [Link, links],
  ] as const) {
    const moves = rule.schema === 'of all' || (rule.schema && model === Note)
    await fill(model, moves ? rows.slice(-1) : rows)
    if (moves) await fill(model.schema(schema), rows)
  }
  const models = { board: Board, note: rule.keyed?.(Note, schema) ?? Note }
  const enforcing = modelKysely(sequelize, models, { enforce: true })
  const Finder = rule.oracle?.(Note, schema) ?? models.note
  return { sequelize, Board, Note, Finder, models, db: rule.db?.(enforcing, schema) ?? enforcing }
}

onEveryEngine('rules by ways', (database) => {
  const applies = ({ only }: Rule | Way) => only?.(database.target) ?? true

  it.each(RULES.filter(applies))('$name', async (rule) => {
    const { sequelize, Board, Note, Finder, models, db } = await open(database, rule)
    const { text = 'written' } = rule
    const Writer = Finder.unscoped()

    const oracleIn = (transaction: unknown): Oracle => {
      const options = { transaction, ...rule.orm }
      const byIds = (notes: any[]) => ({ ...options, where: { id: notes.map(({ id }) => id) } })
      return {
        rule,
        text,
        find: async (more) =>
          (await Finder.findAll({ ...options, order: ['id'], ...more })).map((one: any) =>
            one.toJSON(),
          ),
        create: (id) => Writer.create({ id, text, ...rule.stamp }, { transaction }),
        update: (notes, values) => Writer.update(values, { ...byIds(notes), paranoid: false }),
        destroy: (notes) => Writer.destroy(byIds(notes)),
        async each(notes, call) {
          for (const note of await Writer.findAll({ ...byIds(notes), paranoid: false }))
            await call(note, options)
        },
      }
    }
    const tables = async (transaction: unknown) => {
      const read = (model: any) =>
        model.unscoped().findAll({ transaction, paranoid: false, order: ['id'] })
      const age = (_: string, value: any) =>
        /^\d{4}-/.test(value) ? (new Date(value) > LONG_AGO ? 'now' : 'long ago') : value
      const stored = [...(await read(Note)), ...(await read(Finder))].map(
        ({ dataValues }) => dataValues,
      )
      return JSON.parse(JSON.stringify(stored, age))
    }
    /** What a read gives, or else the tables after a write, which is then undone. */
    const outcomeOf = async (way: Way, work: (transaction: any) => Promise<unknown>) => {
      if (way.tags.includes('reads')) return await work(null)
      const transaction = await sequelize.transaction()
      return await work(transaction)
        .then(() => tables(transaction))
        .finally(() => transaction.rollback())
    }

    const [found, expected]: Record<string, unknown>[] = [{}, {}]
    for (const way of WAYS.filter(applies)) {
      const scene = { helpers: helpersOf(models), Board, Note, text }
      const running = outcomeOf(way, (transaction) =>
        way.run({ ...scene, db: withTransaction(db, transaction) }),
      )
      found![way.name] = await running.catch((error) => error.message)
      const [tags = [], message] = rule.refused ?? []
      expected![way.name] = tags.some((tag) => way.tags.includes(tag))
        ? expect.stringMatching(message!)
        : await outcomeOf(way, (transaction) => way.orm(oracleIn(transaction)))
    }
    expect(found).toEqual(expected)
  })
})
