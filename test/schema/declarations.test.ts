import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { describe, expect, it } from 'vitest'
import { useApps } from '../support/app.js'
import { SAME, typeErrors } from '../support/compile.js'

const makeApp = useApps()

const MODELS = `
import type { GeneratedAlways } from 'kysely-sequelize-bridge'
import { DataTypes as T, Model, Sequelize } from 'sequelize'
import type { CreationOptional, ForeignKey, InferAttributes, InferCreationAttributes, ModelDefined, NonAttribute } from 'sequelize'

export const sequelize = new Sequelize('postgres://nobody@127.0.0.1:1/nothing')
export type PersonId = string & { readonly brand: 'person' }
export enum Role { Admin = 'admin', Member = 'member' }
export interface Settings { theme: 'dark' | 'light'; tabs?: Settings[] }
export type Loose = string | undefined | null | Loose[] | { [key: string]: Loose }

export class Price { cents = 0; bytes?: Buffer; format() { return '' } }

class Money extends (T.ABSTRACT as any).prototype.constructor {
  key = 'MONEY_OBJECT'
  toSql = () => 'TEXT'
}

export class Person extends Model<InferAttributes<Person>, InferCreationAttributes<Person>> {
  declare id: CreationOptional<PersonId>
  declare number: GeneratedAlways<CreationOptional<number>>
  declare role: Role
  declare state: string
  declare mood: 'up' | 'down'
  declare settings: Settings
  declare loose: Loose
  declare history: { at: Date; pair: [Date, number] }[]
  declare price: Price
  declare anything: any
  declare scores: (number | null)[]
  declare visits: number
  declare bornOn: Date
  declare secret: 'decrypted'
  declare wealth: { cents: number }
  declare pets?: NonAttribute<unknown[]>
  get initials(): string { return '' }
}
const required = (type: any, more = {}) => ({ type, allowNull: false, ...more })
Person.init({
  id: { type: T.UUID, primaryKey: true, defaultValue: T.UUIDV4 },
  number: { type: T.INTEGER, autoIncrement: true },
  role: required(T.ENUM('admin', 'member')),
  state: required(T.ENUM('new', 'done'), { defaultValue: 'new' }),
  mood: T.STRING,
  settings: required(T.JSONB),
  loose: T.JSONB,
  price: T.JSONB,
  history: required(T.JSONB),
  anything: required(T.JSON),
  scores: required(T.ARRAY(T.INTEGER)),
  visits: required(T.BIGINT),
  bornOn: T.DATEONLY,
  secret: { type: T.STRING, get: () => 'decrypted' },
  wealth: required(new Money()),
  debt: required(new Money()),
  initials: T.VIRTUAL,
} as any, { sequelize, paranoid: true })

export class Pet extends Model {
  declare ownerId: ForeignKey<Person['id']>
}
Pet.init({}, { sequelize, timestamps: false })
Pet.belongsTo(Person, { foreignKey: { name: 'ownerId', allowNull: false } })

export const Toy: ModelDefined<{ size: 'S' | 'L' }, {}> = sequelize.define('toy', { size: T.STRING })
`

const DB = `
import { createKysely } from 'kysely-sequelize-bridge'
import { type Database } from './generated/db-types.js'
import { Person, Pet, sequelize, Toy } from './models.js'
export * from './generated/db-types.js'

const models = { person: Person, pet: Pet.unscoped(), toy: Toy }
export const db = createKysely<Database>({ sequelize, models })
export const wider = () => createKysely<Database, { pet: { id: never; tag: string }; log: { text: string } }>({ sequelize, models })
`

const PROOF = `${SAME}
import type { Kysely } from 'kysely'
import { db, wider, type Database, type Json } from './db.js'
import { Role, type Loose, type PersonId, type Settings } from './models.js'
type Plain<T> = { [Key in keyof T]: T[Key] }

db satisfies Kysely<Database>
;({} as Kysely<Database>) satisfies typeof db
same<Plain<Selectable<Database['person']>>, {
  id: PersonId
  number: number
  role: Role
  state: 'new' | 'done'
  mood: 'up' | 'down' | null
  settings: Settings
  loose: NonNullable<Loose> | null
  history: { at: string; pair: [string, number] }[]
  price: { cents: number; bytes?: { type: 'Buffer'; data: number[] } } | null
  anything: Json
  scores: (number | null)[]
  visits: string
  bornOn: string | null
  secret: string | null
  wealth: { cents: number }
  debt: unknown
  createdAt: Date
  updatedAt: Date
  deletedAt: Date | null
}>(true)
same<Plain<Selectable<Database['pet']>>, { id: number; ownerId: PersonId }>(true)
same<Selectable<Database['toy']>['size'], 'S' | 'L' | null>(true)

const row = {
  role: Role.Admin, settings: { theme: 'dark' }, history: [], anything: [1], scores: [null], visits: 1n,
  wealth: { cents: 1 }, debt: 1,
} satisfies Insertable<Database['person']>
type Required = { [Key in keyof Insertable<Database['person']>]-?: {} extends Pick<Insertable<Database['person']>, Key> ? never : Key }
same<Required[keyof Required], keyof typeof row>(true)
db.insertInto('person').values({ ...row, createdAt: '2024-02-29', bornOn: new Date(), mood: null })
db.updateTable('person').set((eb) => ({ anything: eb.ref('anything'), history: [{ at: '', pair: ['', 1] }] }))
db.updateTable('person').set({ history: [{ at: new Date(), pair: [new Date(), 1] }] })
// @ts-expect-error Only the database writes it.
db.updateTable('person').set({ number: 1 })
// @ts-expect-error Not of the declared shape.
db.updateTable('person').set({ settings: { theme: 'blue' } })
// @ts-expect-error Not a person's id.
db.insertInto('pet').values({ ownerId: 'abc' })
// @ts-expect-error The key is required, though the id that it copies is generated.
db.insertInto('pet').values({})

const rows = await wider().selectFrom(['pet', 'log']).selectAll().execute()
same<typeof rows, { ownerId: PersonId; tag: string; text: string }[]>(true)
`

describe('what only a declaration knows', () => {
  const out = 'src/generated/db-types.ts'
  const files = { 'src/models.ts': MODELS, 'src/db.ts': DB }

  it('is kept, and what contradicts the stored value is not', async () => {
    const app = makeApp(files)
    expect(await app.run('types', 'src/db.ts', '--out', out)).toEqual({
      status: 0,
      stdout: `Wrote ${out}.\n`,
      stderr: '',
    })
    const strictest = { declaration: true, exactOptionalPropertyTypes: true, noUnusedLocals: true }
    expect(
      typeErrors({ ...files, [out]: app.read(out), 'src/proof.ts': PROOF }, app.folder),
    ).toEqual([])
    expect(typeErrors({ [out]: app.read(out) }, app.folder, strictest)).toEqual([])
  })

  it('is found alike in ES modules, in CommonJS, in compiled code and by generateTypes', async () => {
    const script = `
      import { generateTypes } from 'kysely-sequelize-bridge/schema'
      import { db } from './src/db.js'
      process.stdout.write(await generateTypes(db, { out: '${out}' }))`
    const esm = makeApp({ ...files, 'script.ts': script })
    await esm.run('types', 'src/db.ts', '--out', out)
    const text = esm.read(out)
    expect(text).toContain(`typeof import('../models.js').Person, 'secret'>`)
    expect((await esm.node('--import', 'tsx', 'script.ts')).stdout).toBe(text)

    const commonJs = makeApp(files, { type: 'commonjs' })
    await commonJs.run('types', 'src/db', '--out', out)
    expect(commonJs.read(out)).toBe(text)

    const compiled = makeApp(
      { ...files, 'dist/generated/db-types.js': '' },
      { type: 'commonjs', hasTsx: false },
    )
    for (const name of ['models', 'db']) {
      const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 }
      const { outputText } = ts.transpileModule(compiled.read(`src/${name}.ts`), {
        compilerOptions,
      })
      compiled.write(`dist/${name}.js`, `${outputText}//# sourceMappingURL=${name}.js.map`)
      compiled.write(`dist/${name}.js.map`, JSON.stringify({ sources: [`../src/${name}.ts`] }))
    }
    await compiled.run('types', 'dist/db.js', '--out', out)
    expect(compiled.read(out)).toBe(text)
  })

  it('is found for decorated classes behind an index file, and for a class in an exported object', async () => {
    const sources = {
      'models/base.ts': `
        import { Column, CreatedAt, DataType, Default, Model, PrimaryKey } from 'sequelize-typescript'
        export default class Base extends Model {
          @PrimaryKey @Default(DataType.UUIDV4) @Column(DataType.UUID) declare id: string
          @CreatedAt declare madeAt: Date
          get isNew() { return true }
        }`,
      'models/team.ts': `
        import { Column, DataType, Table } from 'sequelize-typescript'
        import Base from './base.js'
        @Table({ modelName: 'team', updatedAt: false })
        export default class Team extends Base {
          [key: string]: any
          @Column(DataType.JSONB) declare flags: { safe?: number } | null
          @Column(DataType.UUIDV4) declare ownerId: string
          @Column(DataType.BLOB) get token(): string { return '' }
        }`,
      'models/index.ts': `export { default as Team } from './team.js'\nexport { default as Base } from './base.js'`,
      'db.ts': `
        import { DataTypes, Model } from 'sequelize'
        import { Sequelize } from 'sequelize-typescript'
        import { Team } from './models/index.js'
        export const sequelize = new Sequelize('postgres://nobody@127.0.0.1:1/nothing', { models: [Team] })
        class Inner extends Model { declare kind: 'a' }
        class Hidden extends Model { declare kind: 'a' }
        for (const one of [Inner, Hidden]) one.init({ kind: DataTypes.STRING }, { sequelize })
        export const others = { inner: Inner }`,
    }
    const tsconfig = JSON.stringify({ compilerOptions: { experimentalDecorators: true } })
    const app = makeApp({ ...sources, 'tsconfig.json': tsconfig })
    const { stderr } = await app.run('types', 'db.ts', '--out', 'db-types.ts')
    expect(stderr).toMatch(/^No TypeScript file exports the model of "Hidden"\. /)
    expect(app.read('db-types.ts')).toContain(`typeof import('./models/team.js').default`)
    const proof = `${SAME}
      import type { Database } from './db-types.js'
      type Team = Selectable<Database['team']>
      same<{ [Key in keyof Team]: Team[Key] }, { id: string; madeAt: Date; flags: { safe?: number } | null; ownerId: string | null; token: Buffer | null }>(true)
      same<Selectable<Database['Inner']>['kind'], 'a' | null>(true)
      same<Selectable<Database['Hidden']>['kind'], string | null>(true)`
    expect(
      typeErrors({ 'db-types.ts': app.read('db-types.ts'), 'proof.ts': proof }, app.folder),
    ).toEqual([])
  })

  it('is reached through the name of another package, and never through what holds the Kysely', async () => {
    const model = (name: string) =>
      `class ${name} extends Model { declare kind: 'a' }\n${name}.init({ kind: DataTypes.STRING }, { sequelize })\n`
    const app = makeApp({
      'package.json': '{ "name": "api", "type": "module" }',
      'shared/package.json':
        '{ "name": "shared-models", "type": "module", "exports": "./index.ts" }',
      'shared/index.ts': `export * from './user.js'`,
      'shared/user.ts': `import { DataTypes, Model, Sequelize } from 'sequelize'
        export const sequelize = new Sequelize({ dialect: 'sqlite' })\nexport ${model('User')}`,
      'db.ts': `import { createKysely } from 'kysely-sequelize-bridge'
        import { DataTypes, Model } from 'sequelize'
        import { sequelize } from 'shared-models'
        ${model('Inner')}
        export const { models } = sequelize
        export default { Inner, db: createKysely({ sequelize, models }) }`,
    })
    symlinkSync(
      join(app.folder, 'shared'),
      join(app.folder, 'node_modules/shared-models'),
      'junction',
    )
    expect((await app.run('types', 'db.ts', '--out', 'db-types.ts')).stderr).toMatch(
      /the model of "Inner"\. /,
    )
    expect(app.read('db-types.ts')).toContain(
      `  Inner: InnerTable\n  User: WithDeclarations<UserTable, typeof import('shared-models').User>\n`,
    )
  })
})

const ACCESSORS = `
import { createKysely } from 'kysely-sequelize-bridge'
import { DataTypes as T, Model, Sequelize, type CreationOptional } from 'sequelize'
import type { Database } from './db-types.js'

const sequelize = new Sequelize({ dialect: 'postgres' })
export class User extends Model {
  declare tags: CreationOptional<string[]>
  declare password: string
  declare email: string
}
const accessors = { get() {}, set() {} }
User.init({
  tags: { type: T.TEXT, allowNull: false, defaultValue: '', ...accessors },
  secret: { type: T.BLOB, ...accessors },
  shown: { type: T.INTEGER, get() {} },
  email: { type: T.STRING, allowNull: false, set() {} },
  hash: { type: T.STRING, allowNull: false },
  password: { type: T.VIRTUAL, set(value) { this.setDataValue('hash', value) } },
  initials: { type: T.VIRTUAL, get() {} },
}, { sequelize, timestamps: false })
export const db = createKysely<Database>({ sequelize, models: () => ({ user: User }), enforce: true })
`

const ACCESSORS_PROOF = `${SAME}
import { db } from './db.js'
import type { Database } from './db-types.js'
type Plain<T> = { [Key in keyof T]: T[Key] }
same<Plain<Selectable<Database['user']>>, {
  id: number; tags: string[]; secret: unknown; shown: unknown; email: string; hash: string
}>(true)
db.insertInto('user').values({ email: 'a' })
db.insertInto('user').values({ email: 'a', password: 'b', tags: ['c'], secret: { d: 1 }, shown: 1 })
db.updateTable('user').set({ password: 'b', secret: null })
db.updateTable('user').set({} as Omit<Selectable<Database['user']>, 'shown'>)
// @ts-expect-error It is required.
db.insertInto('user').values({ password: 'b' })
// @ts-expect-error The setter takes a list.
db.updateTable('user').set({ tags: 'c' })
// @ts-expect-error It has no setter, and so takes the stored type.
db.updateTable('user').set({ shown: 'e' })
// @ts-expect-error It has no setter and no column.
db.updateTable('user').set({ initials: 'f' })
`

it('types getters and setters where the Kysely runs them', async () => {
  const app = makeApp({ 'db.ts': ACCESSORS })
  expect(await app.run('types', 'db.ts', '--out', 'db-types.ts')).toMatchObject({ status: 0 })
  const files = {
    'db.ts': ACCESSORS,
    'db-types.ts': app.read('db-types.ts'),
    'proof.ts': ACCESSORS_PROOF,
  }
  expect(typeErrors(files, app.folder)).toEqual([])
})

const UNDECLARED = `
import { DataTypes as T, Sequelize } from 'sequelize'
export const sequelize = new Sequelize('postgres://nobody@127.0.0.1:1/nothing')
const define = (name, attributes = {}) => sequelize.define(name, attributes, { timestamps: false })
const [shop, item, tag] = [define('shop'), define('item'), define('tag', { label: T.TEXT })]
define('alone')
shop.hasMany(item, { as: "it's" })
item.belongsTo(shop)
item.belongsToMany(tag, { through: 'item tags' })
`

const UNDECLARED_PROOF = `${SAME}
import { associationsOf, createKysely } from 'kysely-sequelize-bridge'
import type { Sequelize } from 'sequelize'
import type { Associations, Database } from './db-types.js'
declare const sequelize: Sequelize
const db = createKysely<Database>({ sequelize, models: sequelize.models })
const { include } = associationsOf<Associations>(sequelize.models)
const row = await db.selectFrom('shop').select((eb) =>
  include(eb, "shop.it's", (items) => items.select((item) => [
    include(item, 'item.shop'),
    include(item, 'item.tags', (tags) => tags.select(['label', 'item tags.itemId'])),
  ])),
).executeTakeFirstOrThrow()
same<typeof row, { "it's": { shop: { id: number } | null; tags: { label: string | null; itemId: number }[] }[] }>(true)
// @ts-expect-error It goes one way only.
db.selectFrom('tag').select((eb) => include(eb, 'tag.items'))
`

it('types the associations of JavaScript models', async () => {
  const app = makeApp({ 'db.mjs': UNDECLARED })
  expect(await app.run('types', 'db.mjs', '--out', 'db-types.ts')).toMatchObject({ status: 0 })
  const files = { 'db-types.ts': app.read('db-types.ts'), 'proof.ts': UNDECLARED_PROOF }
  expect(typeErrors(files, app.folder)).toEqual([])
})
