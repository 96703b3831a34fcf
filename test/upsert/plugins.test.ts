import { expressionBuilder, OperationNodeTransformer, QueryNode, sql } from 'kysely'
import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'

const column = (name: string) => ({ kind: 'ColumnNode', column: { kind: 'IdentifierNode', name } })
const cellsOf = ({ kind, values }: any) =>
  kind === 'ValueListNode' ? values : values.map((value: unknown) => ({ kind: 'ValueNode', value }))
const me = expressionBuilder()
  .fn('lower', [sql.lit('ME')])
  .toOperationNode()

const stamping = (name: string, cell: object) => (node: any) => ({
  ...node,
  columns: [...node.columns, column(name)],
  values: {
    ...node.values,
    values: node.values.values.map((row: any) => ({
      kind: 'ValueListNode',
      values: [...cellsOf(row), cell],
    })),
  },
})
const updating = (change: (updates: any[]) => any[]) => (node: any) => {
  const name = node.onDuplicateKey ? 'onDuplicateKey' : 'onConflict'
  return { ...node, [name]: { ...node[name], updates: change(node[name].updates) } }
}
const changedBy = updating((updates) => [
  ...updates,
  { kind: 'ColumnUpdateNode', column: column('changedBy'), value: me },
])

onEveryEngine('an upsert under a plugin', (database) => {
  /** Row 1 is stored, and row 2 is soft-deleted. `changes` are made to each insert. */
  async function open(...changes: ((node: any) => any)[]) {
    const sequelize = database.open()
    const text = DataTypes.STRING(9)
    const owner = {
      type: text,
      set(this: any, value: string) {
        Object.assign(this.dataValues, { owner: value, madeBy: value })
      },
    }
    const Item = sequelize.define<any>(
      'Item',
      { code: text, org: DataTypes.INTEGER, text, madeBy: text, changedBy: text, owner },
      { paranoid: true, indexes: [{ unique: true, fields: ['code', 'org'] }] },
    )
    await Item.sync({ force: true })
    await Item.bulkCreate(
      [null, new Date()].map((deletedAt, n) => ({
        code: `c${n}`,
        org: 1,
        text: 'kept',
        madeBy: 'first',
        deletedAt,
      })),
    )
    const seen: string[] = []
    const db = modelKysely(sequelize, { item: Item }, { enforce: true }).withPlugin({
      transformResult: async ({ result }) => result,
      transformQuery({ node }: any) {
        seen.push(node.kind)
        return node.kind === 'InsertQueryNode'
          ? changes.reduce((changed, change) => change(changed), node)
          : node
      },
    })
    const stored = async (...names: string[]) =>
      (await Item.findAll({ order: ['id'] })).map((one: any) => names.map((name) => one[name]))
    return { db, seen, stored, Item }
  }

  it('shows it one insert, and keeps what it stamps off stored rows', async () => {
    const { db, seen, stored } = await open(stamping('madeBy', me), changedBy)
    await upsert(db, 'item', [{ id: 1, text: 'a' }, { id: 2 }, { id: 3, org: 3 }])
    expect(seen).toEqual(['InsertQueryNode'])
    expect(await stored('text', 'madeBy', 'changedBy')).toEqual([
      ['a', 'first', 'me'],
      ['kept', 'first', 'me'],
      [null, 'me', null],
    ])
  })

  it("also keeps off them what a stamp's setter sets", async () => {
    const { db, stored } = await open(stamping('owner', { kind: 'ValueNode', value: 'me' }))
    await upsert(db, 'item', [{ id: 1, text: 'a' }, { id: 3 }])
    expect(await stored('text', 'madeBy')).toEqual([
      ['a', 'first'],
      [null, 'me'],
    ])
  })

  it('follows a changed copy only for the rows that give the attribute', async () => {
    const lower = (one: any) => ({
      ...one,
      value: { kind: 'FunctionNode', func: 'lower', arguments: [one.value] },
    })
    const { db, stored } = await open(
      updating((updates) =>
        updates.map((one) => (one.column.column.name === 'text' ? lower(one) : one)),
      ),
    )
    await upsert(db, 'item', [
      { id: 1, org: 2 },
      { id: 2, text: 'NEW' },
    ])
    expect(await stored('text', 'org')).toEqual([
      ['kept', 2],
      ['new', 1],
    ])
  })

  it('restores nothing if the plugin takes the update away', async () => {
    const { db, stored } = await open((node) => ({
      ...node,
      onDuplicateKey: undefined,
      onConflict: { kind: 'OnConflictNode', doNothing: true },
    }))
    await upsert(
      db,
      'item',
      [1, 2].map((id) => ({ id, text: 'new' })),
    )
    expect(await stored('text')).toEqual([['kept']])
  })

  it('follows a key that the plugin widens', async () => {
    const widen = (node: any) => ({
      ...node,
      onConflict: { ...node.onConflict, columns: [...node.onConflict.columns, column('org')] },
    })
    const { db, stored } = await open(stamping('org', { kind: 'ValueNode', value: 1 }), widen)
    await upsert(db, 'item', { code: 'c0', text: 'new' }, { conflict: ['code'] })
    expect(await stored('text')).toEqual([['new']])
  })

  it.each([false, true])(
    'returns no row that the plugin hides, with a hook: %s',
    async (hasHook) => {
      const { db, Item, stored } = await open()
      if (hasHook) Item.afterSave(() => {})
      const isOwn = expressionBuilder<any, any>()('item.org', '=', 2).toOperationNode()
      const own = withOptions(db, { enforce: { hooks: 'run' } }).withPlugin({
        transformQuery: ({ node }) =>
          node.kind === 'SelectQueryNode' ? QueryNode.cloneWithWhere(node, isOwn) : node,
        transformResult: async ({ result }) => result,
      })
      await expect(
        upsert(own, 'item', { id: 1, text: 'new' }, { returning: true }),
      ).rejects.toThrow(/nothing was written/)
      expect(await stored('text')).toEqual([['kept']])
    },
  )

  it('gives a plugin each value once, also with returning', async () => {
    class Prefixing extends OperationNodeTransformer {
      override transformPrimitiveValueList(node: any) {
        return { ...node, values: node.values.map(prefix) }
      }
      override transformValue(node: any) {
        return { ...node, value: prefix(node.value) }
      }
    }
    const prefix = (value: unknown) => (typeof value === 'string' ? `e:${value}` : value)
    const db = (await open()).db.withPlugin({
      transformQuery: ({ node }) => new Prefixing().transformNode(node),
      transformResult: async ({ result }) => result,
    })
    const { rows } = await upsert(db, 'item', { code: 'a', org: 1 }, { returning: ['code'] })
    expect(rows).toEqual([{ code: 'e:a' }])
  })
})
