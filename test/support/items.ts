import { sql, type Kysely } from 'kysely'
import { DataTypes, Op, type Options } from 'sequelize'
import { plainKysely, type Family, type TestDatabase } from './targets.js'

/** A new instance with one empty table, `item`, and a plain Kysely on it. */
export async function openItems(database: TestDatabase, options: Options = {}, config = {}) {
  const sequelize = database.open(options)
  const db = plainKysely(sequelize, config)
  // On SQL Server a unique index takes only one null, unless it leaves them out.
  const named = database.family === 'mssql' && { where: { name: { [Op.ne]: null } } }
  const Item = sequelize.define<any>(
    'item',
    { name: DataTypes.STRING(100), amount: DataTypes.INTEGER },
    {
      tableName: 'item',
      timestamps: false,
      indexes: [{ unique: true, fields: ['name'], ...named }],
    },
  )
  await Item.sync({ force: true })
  const names = async () =>
    (await Item.findAll({ order: ['name'], transaction: null })).map((item) => item.name)
  return { sequelize, db, Item, names }
}

export const addItem = (db: Kysely<any>, name: string, amount = 0) =>
  db.insertInto('item').values({ name, amount }).execute()

export async function scalar(db: Kysely<any>, expression: ReturnType<typeof sql>) {
  const { rows } = await sql<{ v: any }>`select ${expression} as v`.execute(db)
  return rows[0]!.v
}

export function sessionId(db: Kysely<any>, family: Family) {
  const calls = { postgres: 'pg_backend_pid()', mysql: 'connection_id()', mssql: '@@spid' }
  return scalar(db, sql.raw(calls[family as keyof typeof calls]))
}

/** A select that takes far longer than any test. */
export function slowSelect(db: Kysely<any>, family: Family) {
  const endless = sql`(with recursive n(i) as (select 1 union all select i + 1 from n) select count(*) from n)`
  const expressions = {
    postgres: sql`pg_sleep(600)`,
    mysql: sql`sleep(600)`,
    sqlite: endless,
    mssql: sql`(select count_big(*) from sys.all_columns a, sys.all_columns b, sys.all_columns c where a.column_id + b.column_id > c.column_id)`,
  }
  return db.selectNoFrom(expressions[family].as('v'))
}

/** Options that abort a `slowSelect` with the error "stop", once the server is running it. */
export function abortWhenSleeping(
  database: TestDatabase,
  strategy?: 'cancel query' | 'kill session',
) {
  const controller = new AbortController()
  database.whenSleeping().then(
    () => controller.abort(new Error('stop')),
    (error) => controller.abort(error),
  )
  return { signal: controller.signal, inflightQueryAbortStrategy: strategy }
}

/** The numbers from 0 to 10 ** digits - 1, as column `n`, made by the server. */
export function numbers(db: Kysely<any>, digits: number) {
  const ten = sql.raw(
    `(${[...Array(10).keys()].map((d) => `select ${d} as d`).join(' union all ')})`,
  )
  const places = [...Array(digits).keys()]
  // MySQL 8 would choose a hash join, which gives no row until it has read nearly all.
  return db
    .selectFrom(places.map((place) => ten.as(`t${place}`)))
    .modifyFront(sql`/*+ NO_BNL() */`)
    .select(
      sql.raw<number>(places.map((place) => `t${place}.d * ${10 ** place}`).join(' + ')).as('n'),
    )
}

export function deferred<T = void>() {
  let resolve!: (value: T) => void
  const promise = new Promise<T>((done) => (resolve = done))
  return { promise, resolve }
}

export async function collect<T>(rows: AsyncIterable<T>) {
  const all = []
  for await (const row of rows) all.push(row)
  return all
}

export const failure = (promise: Promise<unknown>): Promise<any> =>
  promise.then(
    () => Promise.reject(new Error('Expected a failure.')),
    (error) => error,
  )
