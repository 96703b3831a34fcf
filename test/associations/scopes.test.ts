import { sql } from 'kysely'
import { col, DataTypes, literal, Op } from 'sequelize'
import { expect, it } from 'vitest'
import { defineFilter } from '../../src/filter/index.js'
import { withOptions } from '../../src/index.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'
import { helpersOf } from './zoo.js'

const idsOf = (rows: any[]) => rows.map(({ id }) => id).sort((a, b) => a - b)

onEveryEngine("an association's scope that names other rows", (database) => {
  const { family } = database
  const quote = (name: string) => (family === 'mysql' ? `\`${name}\`` : `"${name}"`)

  async function open(associate: (models: any) => void) {
    const sequelize = database.open()
    const define = (name: string, attributes: object) =>
      sequelize.define<any>(name, attributes as any, { timestamps: false })
    const columns = () => ({
      org: { type: DataTypes.STRING(9), field: 'org_name' },
      code: DataTypes.INTEGER,
      up: DataTypes.INTEGER,
    })
    const models = {
      Node: define('node', columns()),
      Leaf: define('Leaf', columns()),
      Like: define('Like', { kind: DataTypes.STRING(9) }),
    }
    associate(models)
    // Each organisation numbers its own rows, so a code alone is no key.
    const rows = ['a', 'b', null].flatMap((org) =>
      [1, 2, 3].map((code) => ({ org, code, up: code - 1 })),
    )
    const likes = [1, 2, 4].flatMap((nodeId) =>
      [1, 2, 4, 5].map((leafId) => ({ nodeId, leafId, kind: leafId % 2 ? 'odd' : 'even' })),
    )
    for (const model of Object.values(models)) {
      await model.sync({ force: true })
      await model.bulkCreate(model === models.Like ? likes : rows)
    }
    return { ...models, sequelize }
  }

  const byCode = { as: 'below', sourceKey: 'code', foreignKey: 'up', constraints: false }
  const linked = (Like: any) => ({
    as: 'below',
    foreignKey: 'nodeId',
    otherKey: 'leafId',
    constraints: false,
    through: { model: Like, unique: false },
  })
  const sameOrg = { org: { [Op.col]: 'node.org_name' } }
  const ownOrg = 'x.org_name = node.org_name'
  const cases: [string, (models: any) => void, byGetter?: boolean][] = [
    [
      'the parent, of its own model',
      ({ Node }) => Node.hasMany(Node, { ...byCode, scope: sameOrg }),
    ],
    [
      'the parent, of another model',
      ({ Node, Leaf }) => Node.hasMany(Leaf, { ...byCode, scope: sameOrg }),
    ],
    [
      'the parent, in a scope of its own model',
      ({ Node }) => Node.hasMany(Node.scope({ where: sameOrg }), byCode),
    ],
    [
      'the parent, in a scope of another model',
      ({ Node, Leaf }) => Node.hasMany(Leaf.scope({ where: sameOrg }), byCode),
    ],
    [
      'a number of the parent, as text',
      ({ Node }) => Node.hasMany(Node, { ...byCode, scope: { '$node.code$': '1' } }),
    ],
    [
      'the parent, beside a subquery with a table of that name',
      ({ Node }) => {
        const others = literal('(select node.id from nodes node where node.code > 1)')
        Node.hasMany(Node, { ...byCode, scope: { ...sameOrg, id: { [Op.in]: others } } })
      },
    ],
    ...Object.entries({
      'a union branch': `node.id from nodes node where node.code > 9 union select x.id from nodes x where ${ownOrg}`,
      'a table after a comma': `x.id from nodes x, nodes node where ${ownOrg} and node.id = 1`,
      'a table after a join': `x.id from nodes x join nodes y on y.id = x.id, nodes node where ${ownOrg} and node.id = 1`,
      ...(family === 'postgres' && {
        'a table in an array':
          'unnest(array[(select max(node.id) from nodes node where node.code = 2), 2])',
        'a column after distinct on': `id from (select distinct on (x.id) x.up, x.node, x.id from (select *, 1 as node from nodes) x where ${ownOrg}) d`,
      }),
      'a subquery': 'node.id from (select id from nodes where code > 1) as node',
      'a column': `node from (select id as node, org_name from nodes) x where 0 < node and (0 < node) and ${ownOrg}`,
      'a table with a quoted keyword': `node.id from (select id, 1 as ${quote('union')} from nodes) node where node.${quote('union')} = 1 and node.id > 1`,
    }).map(([what, select]): (typeof cases)[number] => [
      `a row as "node", where ${what} has that name too`,
      ({ Node }) =>
        Node.hasMany(Node, {
          ...byCode,
          scope: { id: { [Op.in]: literal(`(select ${select})`) } },
        }),
    ]),
    [
      'both, in SQL',
      ({ Node }) => {
        const [own, parent] = ['below', 'node'].map((name) => `${quote(name)}.org_name`)
        Node.hasMany(Node, {
          ...byCode,
          scope: {
            [Op.and]: literal(
              `${own} = ${parent} and node.id < 5 and 'node.x' <> '' /* node.y's */`,
            ),
          },
        })
      },
    ],
    [
      'its alias',
      ({ Node, Leaf }) =>
        Node.hasMany(Leaf, {
          ...byCode,
          scope: { '$below.code$': { [Op.gt]: col('below.up') }, org: 'b' },
        }),
    ],
    [
      'the parent, past a junction',
      ({ Node, Leaf, Like }) => Node.belongsToMany(Leaf, { ...linked(Like), scope: sameOrg }),
    ],
    [
      'the junction',
      ({ Node, Leaf, Like }) =>
        Node.belongsToMany(Leaf, { ...linked(Like), scope: { '$Like.kind$': 'odd' } }),
      true,
    ],
  ]

  it.each(cases)(
    "gives Sequelize's rows by every way, if it names %s",
    async (_, associate, byGetter) => {
      const { sequelize, Node, Leaf, Like } = await open(associate)
      const nodes = await Node.findAll({
        order: ['id'],
        include: byGetter ? [] : [{ association: 'below', required: false }],
      })
      const expected: number[][] = []
      for (const node of nodes) expected.push(idsOf(byGetter ? await node.getBelow() : node.below))
      expect(expected.flat().length).toBeGreaterThan(2)

      const models = { tree: Node, leaf: Leaf, like: Like }
      const { include, related, leftJoin } = helpersOf(models)
      const db = modelKysely(sequelize, models, { enforce: true })
      const trees = db.selectFrom('tree').select('tree.id').orderBy('tree.id')
      const load = (refine: (query: any) => any) =>
        trees.select((eb) => include(eb, 'tree.below', refine)).execute() as Promise<any[]>
      expect(await load((query) => query.select('id').orderBy('id'))).toEqual(
        expected.map((ids, index) => ({ id: index + 1, below: ids.map((id) => ({ id })) })),
      )
      const firsts = await load((query) => query.select('id').orderBy('id').limit(1))
      expect(firsts.map(({ below }) => idsOf(below))).toEqual(
        expected.map((ids) => ids.slice(0, 1)),
      )
      const counts = await trees
        .select((eb) => related(eb, 'tree.below').select(eb.fn.countAll().as('n')).as('n'))
        .execute()
      expect(counts.map(({ n }: any) => Number(n))).toEqual(expected.map(({ length }) => length))
      const pairs: any[] = await (trees.$call(leftJoin('tree.below')) as any)
        .select('below.id as other')
        .execute()
      const joined = nodes.map(({ id }: any) =>
        idsOf(
          pairs.filter((one) => one.id === id && one.other).map(({ other }) => ({ id: other })),
        ),
      )
      expect(joined).toEqual(expected)

      const filter = defineFilter(Node, { include: { below: { filterBy: ['id'] } } } as never)
      for (const wanted of new Set(expected.flat())) {
        const request = filter.parseQueryString(`below.id=${wanted}`)
        const parents = expected.flatMap((ids, index) => (ids.includes(wanted) ? index + 1 : []))
        expect(idsOf(await request.applyTo(trees).execute())).toEqual(parents)
        expect(idsOf(await Node.findAll(request.findOptions()))).toEqual(parents)
      }
    },
  )

  it("needs the parent's column from a subquery that stands for it", async () => {
    const { sequelize, Node } = await open(cases[0]![1])
    const { include } = helpersOf({ node: Node })
    const load = (names: string[]) =>
      modelKysely(sequelize, { node: Node })
        .selectFrom((eb) => eb.selectFrom('node').select(names).where('id', '=', 4).as('one'))
        .select((eb) => include(eb, 'node.below'))
        .execute()
    expect(await load(['code', 'org'])).toMatchObject([{ below: [{ id: 5 }] }])
    await expect(load(['code'])).rejects.toThrow(/reads "org_name" of the parent/)
  })
})

onEveryEngine('the key that an association follows', (database) => {
  async function open(key: any = DataTypes.INTEGER, foreignKey = key) {
    const sequelize = database.open()
    const Board = sequelize.define<any>(
      'Board',
      { id: { type: key, primaryKey: true } },
      { timestamps: false },
    )
    const Note = sequelize.define<any>(
      'Note',
      { tenant: DataTypes.INTEGER, secret: DataTypes.STRING(9), boardId: foreignKey },
      {
        timestamps: false,
        defaultScope: { attributes: { exclude: ['secret'] } },
        scopes: { second: { where: { tenant: 2 } } },
      },
    )
    const keys = { foreignKey: 'boardId', constraints: false }
    Board.hasMany(Note, { ...keys, as: 'notes' })
    Board.hasMany(Note.scope('second'), { ...keys, as: 'seconds' })
    for (const model of [Board, Note]) await model.sync({ force: true })
    const id = key === DataTypes.UUID ? '00000000-0000-4000-8000-000000000001' : 1
    await Board.create({ id })
    await Note.bulkCreate([1, 2].map((tenant) => ({ tenant, secret: 'x', boardId: id })))
    const load = async (db: any, models: object, path = 'board.notes') =>
      (
        await db
          .selectFrom('board')
          .select((eb: any) => helpersOf(models).include(eb, path).as('found'))
          .execute()
      )[0].found
    return { sequelize, Board, Note, load }
  }

  it('is refused if another key for the model hides more', async () => {
    const { sequelize, Board, Note, load } = await open()
    const [board, note] = [Board, Note.scope('defaultScope', { where: { tenant: 1 } })]
    const models = { board, note, allNotes: Note }
    const db = modelKysely(sequelize, models, { enforce: true })
    await expect(load(db, models)).rejects.toThrow(/"note" hides what another shows/)
    const request = defineFilter(Board, {
      include: { notes: { filterBy: ['tenant'] } },
    } as never).parseQueryString('notes.tenant=2')
    await expect(request.applyTo(db.selectFrom('board').selectAll()).execute()).rejects.toThrow(
      /"note" hides/,
    )
    await expect(load(db, models, 'board.seconds')).rejects.toThrow(/"note" hides/)
    expect(idsOf(await load(db, { board, note }))).toEqual([1])
    expect(idsOf(await load(db, { board, allNotes: Note }))).toEqual([1, 2])
    expect(idsOf(await load(withOptions(db, { enforce: { scopes: false } }), models))).toEqual([
      1, 2,
    ])

    const wider = { board, note: Note, withSecret: Note.unscoped() }
    expect(await load(modelKysely(sequelize, wider, { enforce: true }), wider)).toEqual(
      [1, 2].map((id) => ({ id, tenant: id, boardId: 1 })),
    )
  })

  it("keeps its hidden attributes under the association's own scope", async () => {
    const { sequelize, Board, Note, load } = await open()
    const models = { board: Board, note: Note }
    const db = modelKysely(sequelize, models, { enforce: true })
    const expected = [{ id: 2, tenant: 2, boardId: 1 }]
    expect(await load(db, models, 'board.seconds')).toEqual(expected)
    const filter = defineFilter(Board, { include: { seconds: {} } } as never)
    const [found] = await Board.findAll(filter.parseJson({ include: ['seconds'] }).findOptions())
    expect(found.toJSON().seconds).toEqual(expected)
    const joined: any = db.selectFrom('board').$call(helpersOf(models).innerJoin('board.seconds'))
    expect(await joined.selectAll('seconds').execute()).toEqual(expected)
  })

  it.each([
    ['a UUID to text', DataTypes.UUID, DataTypes.STRING(40)],
    ['an integer to text', DataTypes.INTEGER, DataTypes.STRING(40)],
    ['text to an integer', DataTypes.STRING(40), DataTypes.INTEGER],
  ])('can lead from %s', async (_, key, foreignKey) => {
    const { sequelize, Board, Note, load } = await open(key, foreignKey)
    const models = { board: Board, note: Note }
    expect(idsOf(await load(modelKysely(sequelize, models), models))).toEqual([1, 2])
  })

  it('reads no comment or string as SQL', async () => {
    const { sequelize, Board, Note } = await open()
    const models = { board: Board, note: Note }
    const select = (text: string) =>
      modelKysely(sequelize, models)
        .selectFrom('board')
        .select((eb) =>
          helpersOf(models).include(eb, 'board.notes', (query: any) =>
            query.select(sql.raw(text).as('n')),
          ),
        )
        .execute()
    await expect(select("/* the board's */ count(*) /* don't */")).rejects.toThrow(
      /aggregate without groupBy/,
    )
    const quoted = {
      postgres: "$$it's$$ || E'\\' count(*)'",
      mysql: "'it\\'s count(*)'",
      sqlite: "'count(*)'",
      mssql: "'count(*)'",
    }
    for (const text of ['1 /* count(*) */', '1 -- over (\n', quoted[database.family]])
      expect(await select(text)).toMatchObject([{ notes: [{}, {}] }])
  })
})
