import fc from 'fast-check'
import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { hydrate, withOptions } from '../../src/index.js'
import { LONG_AGO } from '../support/pets.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'
import { helpersOf } from './zoo.js'

const MODELS = 3
const ROWS = 5
const model = fc.nat(MODELS - 1)
/** A row's number, or one that no row has. */
const pointer = fc.option(fc.integer({ min: 1, max: ROWS + 1 }), { freq: 6 })
const isDeleted = fc.nat(3).map((number) => number === 0)

const edge = fc.record({
  kind: fc.constantFrom('hasMany', 'hasOne', 'belongsTo', 'belongsToMany'),
  source: model,
  target: model,
  byCode: fc.boolean(),
  isScoped: fc.boolean(),
  limit: fc.option(fc.nat(2), { freq: 2 }),
  pointers: fc.array(pointer, { minLength: ROWS, maxLength: ROWS }),
  links: fc.uniqueArray(fc.tuple(pointer, pointer, isDeleted, fc.boolean()), {
    maxLength: 9,
    size: 'max',
    selector: ([one, other]) => `${one} ${other}`,
  }),
})

const graph = fc.record({
  models: fc.array(
    fc.record({
      paranoid: fc.boolean(),
      hasScope: fc.boolean(),
      rows: fc.array(fc.tuple(isDeleted, fc.boolean(), fc.nat(3)), {
        minLength: ROWS,
        maxLength: ROWS,
      }),
    }),
    { minLength: MODELS, maxLength: MODELS },
  ),
  edges: fc.array(edge, { minLength: 3, maxLength: 5 }),
  paranoid: fc.nat(3).map(Boolean),
})

type Graph = typeof graph extends fc.Arbitrary<infer T> ? T : never

async function build(sequelize: any, { models: shapes, edges }: Graph) {
  const code = () => DataTypes.STRING(10)
  const models = shapes.map(({ paranoid, hasScope }, index) =>
    sequelize.define(
      `m${index}`,
      { code: { type: code(), unique: true }, isOn: DataTypes.BOOLEAN, level: DataTypes.INTEGER },
      {
        paranoid,
        underscored: true,
        defaultScope: hasScope ? { where: { level: [1, 2, 3] } } : {},
      },
    ),
  )
  const rows = shapes.map((shape) =>
    shape.rows.map(([deleted, isOn, level], index): any => ({
      code: `c${index + 1}`,
      isOn,
      level,
      deletedAt: deleted ? LONG_AGO : null,
    })),
  )
  const junctions: [any, object[]][] = []
  edges.forEach(({ kind, source, target, byCode, isScoped, pointers, links }, index) => {
    const key = byCode ? 'code' : 'id'
    const keyOf = (row: number | null) => (byCode && row ? `c${row}` : row)
    const scope = isScoped ? { isOn: true } : undefined
    const options: any = { as: `a${index}`, foreignKey: `key${index}`, constraints: false, scope }
    if (kind !== 'belongsTo') options.sourceKey = key
    if (kind.startsWith('belongs')) options.targetKey = key
    if (kind === 'belongsToMany') {
      const id = { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true }
      const junction = sequelize.define(
        `j${index}`,
        { id, open: DataTypes.BOOLEAN },
        { paranoid: true },
      )
      options.through = {
        model: junction,
        unique: false,
        scope: byCode ? { open: true } : undefined,
      }
      options.otherKey = 'other'
      const values = links.map(([one, other, deleted, open]) => ({
        [options.foreignKey]: keyOf(one),
        other: keyOf(other),
        open,
        deletedAt: deleted ? LONG_AGO : null,
      }))
      junctions.push([junction, values])
    } else {
      // With two rows for a has-one, Sequelize's choice is arbitrary.
      const chosen = pointers.map((row, at) =>
        kind === 'hasOne' && pointers.indexOf(row) < at ? null : row,
      )
      rows[kind === 'belongsTo' ? source : target]!.forEach(
        (row, at) => (row[options.foreignKey] = keyOf(chosen[at]!)),
      )
    }
    models[source][kind](models[target], options)
  })
  for (const [one, values] of [...models.map((one, index) => [one, rows[index]]), ...junctions]) {
    await one.sync({ force: true })
    await one.bulkCreate(values)
  }
  return models
}

onEveryEngine('random associations', (database) => {
  it("give the rows of Sequelize's include", async () => {
    let nestedRows = 0
    const property = fc.asyncProperty(graph, async (shape) => {
      const { paranoid } = shape
      const sequelize = database.open()
      const models = await build(sequelize, shape)
      const db = withOptions(modelKysely(sequelize, sequelize.models, { enforce: true }), {
        paranoid,
      })
      const { include, related, innerJoin, leftJoin } = helpersOf(sequelize.models)
      const edges = shape.edges.map((one, index) => ({
        ...one,
        as: `a${index}`,
        path: `m${one.source}.a${index}`,
      }))
      const from = (source: number, depth: number) =>
        edges.filter((one) => depth > 0 && one.source === source)

      const ours = (query: any, source: number, depth: number): any =>
        query
          .selectAll()
          .select((eb: any) =>
            from(source, depth).map(({ path, target, limit }) =>
              include(eb, path, (own: any) =>
                ours(limit === null ? own : own.limit(limit), target, depth - 1),
              ),
            ),
          )
          .orderBy('id')
      const theirs = (source: number, depth: number): any =>
        from(source, depth).map(({ as, kind, target }) => ({
          association: as,
          required: false,
          paranoid,
          include: theirs(target, depth - 1),
          ...(kind === 'belongsToMany' && { through: { attributes: [], paranoid } }),
        }))
      const limited = (rows: any[], source: number, depth: number): any[] =>
        rows
          .toSorted((a, b) => a.id - b.id)
          .map((row) => {
            const nested = from(source, depth).map(({ as, target, limit }) => {
              const list = limited([row[as] ?? []].flat(), target, depth - 1).slice(
                0,
                limit ?? ROWS,
              )
              nestedRows += list.length
              return [as, Array.isArray(row[as]) ? list : (list[0] ?? null)]
            })
            return { ...row, ...Object.fromEntries(nested) }
          })

      for (const [source, root] of models.entries()) {
        const found = (
          await root.findAll({ include: theirs(source, 2), paranoid, order: ['id'] })
        ).map((one: any) => one.toJSON())
        const rows = await ours(db.selectFrom(root.name), source, 2).execute()
        expect(rows).toEqual(limited(found, source, 2))
        expect(hydrate(root, rows).map((one) => one.toJSON())).toEqual(rows)

        for (const { as, path } of from(source, 1)) {
          const ids = (row: any) =>
            [row[as] ?? []]
              .flat()
              .map(({ id }) => id)
              .sort()
          const all = db.selectFrom(`${root.name} as root`).select('root.id').orderBy('root.id')
          const pairs = async (join: any) =>
            (
              await all
                .$call<any>(join(path))
                .select(`${as}.id as other`)
                .orderBy('other')
                .execute()
            ).map(Object.values)
          const left = found.flatMap((row: any) =>
            (ids(row)[0] ? ids(row) : [null]).map((id) => [row.id, id]),
          )
          expect(await pairs(leftJoin)).toEqual(left)
          expect(await pairs(innerJoin)).toEqual(left.filter(([, id]: any) => id))
          const matched = db
            .selectFrom(root.name)
            .select('id')
            .where((eb) => eb.exists(related(eb, path)))
          expect(await matched.orderBy('id').execute()).toEqual(
            found.filter((row: any) => ids(row)[0]).map(({ id }: any) => ({ id })),
          )
        }
      }
      await sequelize.close()
    })
    await fc.assert(property, { seed: 14, numRuns: 50, unbiased: true, endOnFailure: true })
    expect(nestedRows).toBeGreaterThan(200)
  })
})
