import fc from 'fast-check'
import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { checkSchema, generateTypes } from '../../src/schema/index.js'
import { literalOf, SAME, typeErrors } from '../support/compile.js'
import { POSTGRES_EXTENSIONS, readsLongs } from '../support/data-types.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'
import { defineModels, kindsFor, randomModel } from './random-models.js'

onEveryEngine('random models', (database) => {
  const { family } = database

  itIf(!readsLongs(database.target))(
    'get types that fit what is written and read, and no findings after sync()',
    async () => {
      if (family === 'postgres') await database.open().query(POSTGRES_EXTENSIONS)
      const sequelize = database.open()
      const kinds = kindsFor(database.target)
      // Each kind is in three models, each time with other options.
      const names = Object.keys(kinds)
      const shapes = [0, 1, 2].flatMap((round) =>
        [0, 1, 2, 3].flatMap((part) =>
          fc.sample(randomModel(names.filter((_, index) => index % 4 === part)), {
            seed: 10 * round + part,
            numRuns: 1,
          }),
        ),
      )
      const models = defineModels(sequelize, shapes, kinds)
      await sequelize.sync()
      const db = modelKysely(sequelize, sequelize.models)
      expect(await checkSchema(db)).toEqual([])

      const lines = [SAME, `import type { Database } from './db-types.js'`]
      for (const [key, model] of Object.entries(sequelize.models)) {
        const described = Object.keys(
          await sequelize.getQueryInterface().describeTable(model.tableName),
        )
        const stored = described.map((column) =>
          literalOf((model as any).fieldRawAttributesMap[column].fieldName),
        )
        lines.push(`same<keyof Database['${key}'], ${stored.join(' | ')}>(true)`)
      }
      let count = 0
      for (const [index, model] of models.entries()) {
        const { columns, key } = shapes[index]!
        const table = `Database['${model.name}']`
        const insert = (row: object) => db.insertInto(model.name).values(row).execute()
        const newRow = (): any => {
          const values = columns.map(({ kind }) => [
            `${kind}Value`,
            fc.sample(kinds[kind]!.values, { seed: ++count, numRuns: 1 })[0],
          ])
          const keys = {
            id: {},
            uuid: {},
            given: { code: `c${count}` },
            pair: { code: `c${count}`, part: 1 },
          }
          return { ...keys[key], ...Object.fromEntries(values) }
        }
        // The database is the oracle for what a row may leave out, or give as null.
        for (const { kind } of columns) {
          const name = `${kind}Value`
          const { [name]: _, ...without } = newRow()
          for (const row of [newRow(), without, { ...newRow(), [name]: null }]) {
            const error = await insert(row).then(() => undefined, String)
            // MySQL gives an enum that is left out its first value, which nobody means.
            const isImplied = family === 'mysql' && /enum$/i.test(kind) && row === without
            if (isImplied) continue
            if (error) expect(row[name] ?? null, error).toBeNull()
            lines.push(
              `${error ? '// @ts-expect-error\n' : ''};(${literalOf(row)}) satisfies Insertable<${table}>`,
            )
          }
          if (kind !== 'yesNo')
            lines.push(`// @ts-expect-error\nSymbol() satisfies Selectable<${table}>['${name}']`)
        }
        for (const row of await db.selectFrom(model.name).selectAll().execute()) {
          lines.push(`;(${literalOf(row)}) satisfies Selectable<${table}>`)
        }
      }
      expect(count).toBeGreaterThan(1000)
      const text = await generateTypes(db)
      expect(text).not.toMatch(/\bany\b/)
      expect(typeErrors({ 'db-types.ts': text, 'rows.ts': lines.join('\n') }).slice(0, 8)).toEqual(
        [],
      )
      expect(await generateTypes(db, { database: true })).toBe(text)
    },
  )

  /** Each changes a model's attributes into those that a table is made from, and names its finding. */
  const DRIFTS: Record<
    string,
    [change: (attributes: any) => unknown, code?: string, attribute?: string]
  > = {
    noColumn: [(all) => delete all.note, 'missing_column', 'note'],
    required: [
      (all) => (all.extra = { type: DataTypes.INTEGER, allowNull: false }),
      'required_column',
      'extra',
    ],
    text: [(all) => (all.count.type = DataTypes.STRING), 'different_type', 'count'],
    day: [(all) => (all.seenAt.type = DataTypes.DATEONLY), 'different_type', 'seenAt'],
    shorter: [(all) => (all.title.type = DataTypes.STRING(10)), 'shorter_length', 'title'],
    rounder: [(all) => (all.price.type = DataTypes.DECIMAL(12, 1)), 'shorter_length', 'price'],
    nullable: [(all) => (all.count.allowNull = true), 'unexpected_null', 'count'],
    noUnique: [(all) => delete all.email.unique, 'missing_key', 'email'],
    noPair: [
      (all) => delete all.left.unique && delete all.right.unique,
      'missing_key',
      'left, right',
    ],
    noPrimary: [(all) => delete all.code.primaryKey, 'missing_key', 'code'],
    ...((family === 'postgres' || family === 'mysql') && {
      otherEnum: [
        (all) => (all.state.type = DataTypes.ENUM('new', 'gone')),
        'different_enum',
        'state',
      ],
    }),
    ...(family !== 'sqlite' && {
      narrower: [(all) => (all.left.type = DataTypes.SMALLINT), 'shorter_length', 'left'],
    }),
    optional: [(all) => (all.spare = DataTypes.TEXT)],
    defaulted: [
      (all) => (all.filled = { type: DataTypes.INTEGER, allowNull: false, defaultValue: 1 }),
    ],
    longer: [(all) => (all.email.type = DataTypes.STRING(99))],
    stricter: [(all) => Object.assign(all.price, { allowNull: false, unique: true })],
  }
  const attributes = () => ({
    code: { type: DataTypes.STRING(9), allowNull: false, primaryKey: true },
    title: { type: DataTypes.STRING(40) },
    email: { type: DataTypes.STRING(40), unique: true },
    note: { type: DataTypes.TEXT },
    count: { type: DataTypes.INTEGER, allowNull: false },
    price: { type: DataTypes.DECIMAL(12, 2) },
    seenAt: { type: DataTypes.DATE },
    state: { type: DataTypes.ENUM('new', 'done') },
    left: { type: DataTypes.INTEGER, unique: 'pair' },
    right: { type: DataTypes.INTEGER, unique: 'pair' },
  })

  it('show the drift that was planted, and nothing else', async () => {
    const plan = fc.record({
      drifts: fc.subarray(Object.keys(DRIFTS)),
      underscored: fc.boolean(),
      exists: fc.constantFrom(true, true, true, false),
    })
    const sequelize = database.open()
    const models: Record<string, unknown> = {}
    const expected: string[] = []
    for (const [index, { drifts, underscored, exists }] of fc
      .sample(plan, { seed: 12, numRuns: 24 })
      .entries()) {
      const key = `drifted${index}`
      const changed = attributes()
      for (const name of drifts) DRIFTS[name]![0](changed)
      const Real = sequelize.define(key, changed, { underscored })
      if (drifts.includes('noPrimary')) Real.removeAttribute('id')
      if (exists) await Real.sync()
      models[key] = sequelize.define(key, attributes(), { underscored })
      const findings = drifts.map((name) => DRIFTS[name]!).filter(([, code]) => code)
      expected.push(
        ...(exists
          ? findings.map(([, code, name]) => `${key} ${code} ${name}`)
          : [`${key} missing_table undefined`]),
      )
    }
    const statements: string[] = []
    const db = modelKysely(sequelize, models, {
      log: ({ query }: any) => statements.push(query.sql),
    })
    const found = await checkSchema(db)
    expect(
      found.map(({ table, code, attribute }) => `${table} ${code} ${attribute}`).sort(),
    ).toEqual(expected.sort())
    expect(new Set(found.map(({ code }) => code)).size).toBeGreaterThanOrEqual(7)
    for (const { table, attribute = '', message } of found) {
      for (const name of [table, ...attribute.split(', ')]) expect(message).toContain(name)
    }
    expect(statements.length).toBeLessThanOrEqual(4)
    for (const statement of statements) expect(statement).toMatch(/^(select|with) /)
  })
})
