import { describe, expect, it } from 'vitest'
import { useApps } from '../support/app.js'
import { typeErrors } from '../support/compile.js'
import { freePort } from '../support/servers.js'

const makeApp = useApps()

const ESM = `import { DataTypes, Sequelize } from 'sequelize'
import { createKysely, withOptions } from 'kysely-sequelize-bridge'\n`
const COMMON_JS = `const { DataTypes, Sequelize } = require('sequelize')
const { createKysely } = require('kysely-sequelize-bridge')\n`
const define = (options = `{ dialect: 'sqlite', storage: 'app.sqlite' }`, more = '') => `
const sequelize = new Sequelize(${options})
const User = sequelize.define('User', { name: { type: DataTypes.STRING, allowNull: false }, ${more} })
`
const OLD = '// What was there before.\n'
const TYPES = ['--out', 'db-types.ts']
const unreachable = async () => `'postgres://nobody@127.0.0.1:${await freePort()}/nothing'`

describe('the types command', () => {
  it.each([
    [
      'a Kysely beside its instance',
      'db.js',
      'user',
      `${ESM}${define()}const db = createKysely({ sequelize, models: { user: User } })\nconst quiet = withOptions(db, { silent: true })\nexport { sequelize, db as kysely, quiet }`,
    ],
    [
      "sequelize-cli's index file",
      'models/index.cjs',
      'User',
      `${COMMON_JS}${define()}module.exports = Object.assign({}, { User, sequelize, Sequelize })`,
    ],
    [
      'an instance as module.exports',
      'db.cjs',
      'User',
      `${COMMON_JS}${define()}module.exports = sequelize`,
    ],
    [
      'an async function',
      'db.js',
      'User',
      `${ESM}export default async () => { ${define()}\nawait 0; return sequelize }\nexport const reset = () => process.exit(9)`,
    ],
    [
      'a function that is named for it',
      'db.mts',
      'user',
      `${ESM}export async function createDb() { ${define()}\nreturn createKysely({ sequelize, models: { user: User } }) }`,
    ],
    [
      'a default export compiled to CommonJS',
      'db.cts',
      'user',
      `${ESM}${define()}export default createKysely({ sequelize, models: { user: User } })`,
    ],
  ])('reads %s', async (_, file, key, source) => {
    const app = makeApp({ [file]: source })
    const { status } = await app.run('types', file.replace('/index.cjs', ''), ...TYPES)
    expect(status).toBe(0)
    expect(app.read('db-types.ts')).toContain(`export interface Database {\n  ${key}: UserTable\n}`)
    expect(app.has('app.sqlite')).toBe(false)
  })

  it('calls no function beside an instance, and says so', async () => {
    const app = makeApp({
      'early.js': `${ESM}${define()}export { sequelize }\nexport default async () => process.exit(9)`,
      'late.js': `${ESM}export const sequelize = new Sequelize({ dialect: 'sqlite' })
        export default async () => process.exit(9)`,
    })
    expect(await app.run('types', 'early.js', ...TYPES)).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/its function is not called/),
    })
    expect(await app.run('check', 'late.js')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/not called.*\nThere are no models/),
    })
  })

  it('needs no server, and ends though the app stays busy', async () => {
    const app = makeApp({
      'db.js': `${ESM}${define(await unreachable())}sequelize.authenticate()\nsetInterval(() => {}, 1000)\nawait new Promise((go) => setTimeout(go, 300))\nexport { sequelize }`,
    })
    expect(await app.run('types', 'db.js', ...TYPES)).toEqual({
      status: 0,
      stdout: 'Wrote db-types.ts.\n',
      stderr: '',
    })
  })

  it('verifies without writing, and shows the differences', async () => {
    const app = makeApp({ 'db.js': `${ESM}${define()}export { sequelize }` })
    const verify = () => app.run('types', 'db.js', ...TYPES, '--verify')
    expect(await verify()).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/does not exist/),
    })
    expect(app.has('db-types.ts')).toBe(false)
    await app.run('types', 'db.js', ...TYPES)
    const text = app.read('db-types.ts').replaceAll('\n', '\r\n')
    app.write('db-types.ts', text)
    expect((await verify()).status).toBe(0)
    app.write(
      'db.js',
      `${ESM}${define(undefined, 'name: DataTypes.TEXT, age: DataTypes.INTEGER')}export { sequelize }`,
    )
    const { status, stdout } = await verify()
    expect(status).toBe(1)
    expect(stdout).toContain(
      'UserTable\n- name: string\n+ name: string | null\n+ age: number | null\n',
    )
    expect(app.read('db-types.ts')).toBe(text)
    app.write('db-types.ts', `${text}export const TABLES = []`)
    expect((await app.run('types', 'db.js', ...TYPES)).status).toBe(2)
    expect(app.read('db-types.ts')).toContain('TABLES')
  })

  it('gives a JavaScript app its types through JSDoc', async () => {
    const source = `${ESM}${define()}
      /** @typedef {import('kysely').Kysely<import('./db-types.js').Database>} Db */
      export const db = /** @type {Db} */ (/** @type {unknown} */ (createKysely({ sequelize, models: sequelize.models })))
      export const name = db.selectFrom('User').select('name').executeTakeFirstOrThrow()
      // @ts-expect-error There is no such attribute.
      db.selectFrom('User').select('age')
      // @ts-expect-error The name is required.
      db.insertInto('User').values({})`
    const app = makeApp({ 'db.js': source })
    await app.run('types', 'db.js', ...TYPES)
    expect(typeErrors({ 'db.js': source }, app.folder, { allowJs: true, checkJs: true })).toEqual(
      [],
    )
  })
})

describe('a command that cannot run', () => {
  it.each([
    ['a missing module', 'other.js', '', /^There is no module at .*other\.js\. /],
    [
      'a module with neither export',
      'db.js',
      'export const port = 1',
      /exports neither a createKysely nor a Sequelize instance\. Export/,
    ],
    [
      'a function that gives neither',
      'db.js',
      'export default async () => 1',
      /^The function of .* gives neither/,
    ],
    [
      'a function with another name',
      'db.js',
      'export const resetDatabase = () => process.exit(9)',
      /exports neither/,
    ],
    [
      'several instances',
      'db.js',
      `${ESM}export const a = new Sequelize({ dialect: 'sqlite' }), b = new Sequelize({ dialect: 'sqlite' })`,
      /several databases: "a", "b"/,
    ],
    [
      'an instance without models',
      'db.js',
      `${ESM}export default new Sequelize({ dialect: 'sqlite' })`,
      /^There are no models/,
    ],
    [
      'a module that throws',
      'db.js',
      `throw new Error('DATABASE_URL is not set')`,
      /^Loading .*db\.js failed: DATABASE_URL is not set\n +at .*db\.js:1:7\n$/,
    ],
    [
      'a set-up that fails unawaited',
      'db.js',
      `${ESM}${define()}void (async () => User.hasMany())()\nexport { sequelize }`,
      /^The app threw an error: User.hasMany called/,
    ],
    [
      'a function that fails unawaited',
      'db.js',
      `${ESM}export default async () => { ${define()}void (async () => User.hasMany())()\nreturn sequelize }`,
      /^The app threw an error/,
    ],
    ['a module that exits', 'db.js', 'process.exit(0)', /^The app ended the process/],
    [
      'a module that never loads',
      'db.js',
      'await new Promise(() => {})',
      /waits for something that never comes/,
    ],
    ['TypeScript without tsx', 'db.ts', '', /needs tsx\. Run "npm install --save-dev tsx"/],
  ])('explains %s, and leaves the old file', async (_, file, source, message) => {
    const app = makeApp({ 'db.js': source, 'db.ts': source, 'db-types.ts': OLD }, { hasTsx: false })
    for (const args of [
      ['types', file, ...TYPES],
      ['types', file, '--out', 'new/folder/types.ts'],
      ['check', file],
    ]) {
      expect(await app.run(...args)).toEqual({
        status: 2,
        stdout: '',
        stderr: expect.stringMatching(message),
      })
    }
    expect([app.read('db-types.ts'), app.has('new')]).toEqual([OLD, false])
  })

  it('explains an unreachable server', async () => {
    const app = makeApp({
      'db.js': `${ESM}${define(await unreachable())}export { sequelize }`,
      'db-types.ts': OLD,
    })
    const stderr = expect.stringMatching(
      /^Could not connect to the database: connect ECONNREFUSED [^\n]*\n$/,
    )
    expect(await app.run('types', 'db.js', ...TYPES, '--database')).toEqual({
      status: 2,
      stdout: '',
      stderr,
    })
    expect(await app.run('check', 'db.js')).toEqual({ status: 2, stdout: '', stderr })
    expect(app.read('db-types.ts')).toBe(OLD)
  })

  it.each([
    [[], /^Name a command/],
    [['generate'], /^There is no command "generate"/],
    [['types', 'db.ts'], /needs --out/],
    [['types', ...TYPES], /takes one module/],
    [['check', 'db.ts', '--verify'], /^Unknown option '--verify'/],
    [['check', 'db.ts', '--allow', 'db.ts'], /^--allow needs a file in the form of --json/],
    [['types', 'db.ts', '--out', './db.ts'], /would overwrite the module itself/],
    [['types', 'db.ts', '--out', 'models.ts'], /holds code that was not generated/],
  ])('explains the arguments %j', async (args, message) => {
    const files = {
      'db.ts': `${ESM}${define()}export { sequelize }`,
      'models.ts': 'export interface User { id: 1 }',
    }
    const app = makeApp(files)
    expect(await app.run(...args)).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    })
    expect(Object.keys(files).map(app.read)).toEqual(Object.values(files))
  })
})

describe('the check command', () => {
  it('prints findings by table or as JSON, and takes them back as allowed', async () => {
    const app = makeApp({
      'db.js': `${ESM}${define()}await sequelize.sync()\nexport { sequelize }`,
    })
    expect(await app.run('check', 'db.js')).toMatchObject({
      status: 0,
      stdout: 'The database matches the models.\n',
    })

    const changed = (more: string) =>
      app.write(
        'db.js',
        `${ESM}${define(undefined, more)}console.log('Starting')\nexport { sequelize }`,
      )
    changed('name: DataTypes.STRING(999)')
    expect(await app.run('check', 'db.js')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/0 errors and 1 warning\.\n$/),
    })
    changed('age: DataTypes.INTEGER')
    expect(await app.run('check', 'db.js')).toEqual({
      status: 1,
      stdout: expect.stringMatching(
        /^User\n {2}error missing_column: User\.age has no column "age" .*\n\n1 error and 0 warnings\.\n$/,
      ),
      stderr: 'Starting\n',
    })
    const { status, stdout } = await app.run('check', 'db.js', '--json')
    expect([status, JSON.parse(stdout)]).toMatchObject([
      1,
      [{ severity: 'error', code: 'missing_column', table: 'User', attribute: 'age' }],
    ])

    app.write('allowed.json', `\ufeff${stdout}`)
    expect((await app.run('check', 'db.js', '--allow', 'allowed.json')).status).toBe(0)
    changed('age: DataTypes.INTEGER, city: DataTypes.TEXT')
    const later = await app.run('check', 'db.js', '--allow', 'allowed.json', '--json')
    expect([later.status, JSON.parse(later.stdout)]).toMatchObject([1, [{ attribute: 'city' }]])
  })
})
