import type {
  Attributes,
  BulkCreateOptions,
  CountOptions,
  CreateOptions,
  CreationAttributes,
  DestroyOptions,
  FindOptions,
  Identifier,
  Model,
  ModelStatic,
  QueryInterfaceCreateTableOptions,
  UpdateOptions,
  Utils,
} from 'sequelize'
import {
  allIncludes,
  captureStatement,
  type Captured,
  type CaptureSettings,
} from '../sequelize/capture.js'
import { metadataOf, sequelizeOf, type AnyModel } from '../sequelize/models.js'

export interface Sql {
  /** The statement in the engine's own placeholder style, without a closing semicolon. */
  readonly sql: string
  readonly parameters: readonly unknown[]
}

/** `hooks: false` skips the before-find hooks. */
export type FinderOptions<M extends Model> = FindOptions<Attributes<M>> & { hooks?: boolean }

type UpdateValues<M extends Model> = {
  [Name in keyof Attributes<M>]?: Attributes<M>[Name] | Utils.Fn | Utils.Col | Utils.Literal
}

/** A model's methods, each giving its statement instead of running it. */
export interface SqlOf<M extends Model> {
  findAll(options?: FinderOptions<M>): Promise<Sql>
  findOne(options?: FinderOptions<M>): Promise<Sql>
  findByPk(identifier: Identifier, options?: Omit<FinderOptions<M>, 'where'>): Promise<Sql>
  count(options?: CountOptions<Attributes<M>> & { hooks?: boolean }): Promise<Sql>
  create(values?: CreationAttributes<M>, options?: CreateOptions<Attributes<M>>): Promise<Sql>
  bulkCreate(
    records: readonly CreationAttributes<M>[],
    options?: BulkCreateOptions<Attributes<M>>,
  ): Promise<Sql>
  update(values: UpdateValues<M>, options: UpdateOptions<Attributes<M>>): Promise<Sql>
  destroy(options?: DestroyOptions<Attributes<M>>): Promise<Sql>
  createTable(options?: QueryInterfaceCreateTableOptions): Promise<Sql>
}

/**
 * The SQL that Sequelize would run, made without touching the database.
 *
 * ```ts
 * const { sql, parameters } = await toSql(Person).findAll({ where: { firstName: 'Ada' } })
 * ```
 */
export function toSql<M extends Model>(model: ModelStatic<M>): SqlOf<M> {
  sequelizeOf(model, "toSql()'s argument")
  const read = async (call: (copy: AnyModel) => Promise<unknown>): Promise<Sql> => {
    const { sql, parameters } = await captureOne(model, call)
    return { sql, parameters }
  }
  const write = async (
    options: object | undefined,
    call: (copy: AnyModel) => Promise<unknown>,
  ): Promise<Sql> => {
    const { include, individualHooks } = (options ?? {}) as {
      include?: unknown
      individualHooks?: boolean
    }
    if (individualHooks) throw severalStatements('individualHooks')
    if ([include ?? []].flat().length > 0) throw severalStatements('include in a write')
    return await read(call)
  }
  return {
    findAll: (options) => read((copy) => copy.findAll(options)),
    findOne: (options) => read((copy) => copy.findOne(options)),
    findByPk: (identifier, options) => read((copy) => copy.findByPk(identifier, options)),
    count: async (options) => {
      // A count runs no query for a separate include.
      const { sql, parameters } = await captureStatement(model, (copy) => copy.count(options))
      return { sql, parameters }
    },
    create: (values, options) => write(options, (copy) => copy.create(values, options as never)),
    bulkCreate: (records, options) =>
      write(options, (copy) => copy.bulkCreate(records, options as never)),
    update: (values, options) =>
      write(options, (copy) => copy.update(values as never, options as never)),
    destroy: (options) => write(options, (copy) => copy.destroy(options)),
    createTable: (options) =>
      read((copy) =>
        copy
          .sequelize!.getQueryInterface()
          .createTable(
            copy.getTableName(),
            metadataOf(copy).tableAttributes as never,
            ...([{ ...copy.options, ...options }, copy] as unknown as []),
          ),
      ),
  }
}

/** Captures a call that must come to exactly one statement. */
export async function captureOne(
  model: AnyModel,
  call: (copy: AnyModel) => Promise<unknown>,
  settings?: CaptureSettings,
): Promise<Captured> {
  const captured = await captureStatement(model, call, settings)
  const separate = allIncludes(captured.options).find((include) => include.separate)
  if (separate)
    throw severalStatements(`separate: true (or a limit) on the include "${separate.as}"`)
  return captured
}

function severalStatements(cause: string): Error {
  return new Error(
    `With ${cause}, Sequelize runs several statements. Leave it out, and query that part by itself.`,
  )
}
