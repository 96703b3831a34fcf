// The rules of the matrix. Each is something that the model `Note` has, or an option of the Kysely.

import {
  expressionBuilder,
  InsertQueryNode,
  OnConflictNode,
  OperationNodeTransformer,
  QueryNode,
  sql,
  type Kysely,
  type KyselyPlugin,
} from 'kysely'
import { DataTypes, literal } from 'sequelize'
import { withOptions } from '../../src/index.js'
import { onOldestKysely } from '../support/packages.js'
import { isPostgres, type Target } from '../support/targets.js'

export interface Rule {
  name: string
  only?: (target: Target) => boolean
  attributes?: () => object
  options?: () => object
  /** The variant of Note that goes into `models`. */
  keyed?: (Note: any, schema: string) => any
  db?: (db: Kysely<any>, schema: string) => Kysely<any>
  /** The schema that has the rows. Note's own table then has others. */
  schema?: 'of Note' | 'of all'
  /** The model whose calls are the oracle, if not the keyed one. */
  oracle?: (Note: any, schema: string) => any
  /** The options of those calls. */
  orm?: { paranoid?: boolean; force?: boolean; silent?: boolean }
  /** Set where those options hold for a filter's associations too. */
  reachesFilters?: boolean
  /** What the oracle has to add to new rows. */
  stamp?: object
  /** The text that is written. */
  text?: string
  /** The tags of the ways that refuse it, and the error. Every other way has to equal Sequelize. */
  refused?: [tags: string[], RegExp]
}

const tenant = { where: { tenant: 1 } }
const paranoid = () => ({ paranoid: true, timestamps: true })
const timestamps = () => ({ timestamps: true })
const hook = (name: string) => () => ({ hooks: { [name]() {} } })
const byScope: Rule['refused'] = [['on duplicate key'], /cannot limit the rows/]
const text = (more: object) => () => ({ text: { type: DataTypes.STRING(50), ...more } })
const shouting = {
  set(this: any, value: string) {
    this.setDataValue('text', value.toUpperCase())
    this.setDataValue('secret', `${value.length} letters`)
  },
}

/** A tenant plugin as an app would write it: it stamps new notes, and keeps to the tenant's. */
class Tenancy extends OperationNodeTransformer implements KyselyPlugin {
  transformQuery = ({ node }: any) => this.transformNode(node)
  transformResult = async ({ result }: any) => result

  protected override transformNodeImpl(given: any): any {
    let node: any = super.transformNodeImpl(given)
    const isNote = (table: any) => (table?.node ?? table)?.table?.identifier?.name === 'note'
    const isOwn = (table: any) =>
      expressionBuilder<any, any>()(
        `${table.alias?.name ?? 'note'}.tenant`,
        '=',
        1,
      ).toOperationNode()
    if (node.kind === 'MergeQueryNode' || (node.onDuplicateKey && !node.onConflict))
      throw new Error('no tenant here')
    if (node.kind === 'JoinNode' && isNote(node.table))
      return {
        ...node,
        on: { ...node.on, on: { kind: 'AndNode', left: node.on.on, right: isOwn(node.table) } },
      }
    if (InsertQueryNode.is(node) && isNote(node.into)) {
      const one = sql.val(1).toOperationNode()
      const rows = (node.values as any).values.map((row: any) => ({
        ...row,
        values: [...row.values, row.kind === 'ValueListNode' ? one : 1],
      }))
      return {
        ...node,
        columns: [
          ...node.columns!,
          { kind: 'ColumnNode', column: { kind: 'IdentifierNode', name: 'tenant' } },
        ],
        values: { kind: 'ValuesNode', values: rows },
        onConflict:
          node.onConflict && OnConflictNode.cloneWithUpdateWhere(node.onConflict, isOwn({})),
      }
    }
    const tables = QueryNode.is(node)
      ? [(node as any).table, ...((node as any).from?.froms ?? [])]
      : []
    for (const table of tables.filter(isNote)) node = QueryNode.cloneWithWhere(node, isOwn(table))
    return node
  }
}

export const RULES: Rule[] = [
  { name: 'no rule' },
  { name: 'soft delete', options: paranoid },
  { name: 'a default scope', options: () => ({ defaultScope: tenant }), refused: byScope },
  { name: 'a scope in "models"', keyed: (Note) => Note.scope(tenant), refused: byScope },
  {
    name: 'a scope in SQL',
    keyed: (Note) => Note.scope({ where: literal('tenant = 1') }),
    refused: byScope,
  },
  {
    name: 'a scope with a required include',
    keyed: (Note) =>
      Note.scope({ include: [{ association: 'board', where: { open: true }, attributes: [] }] }),
    refused: byScope,
  },
  {
    name: 'a scope with a bound value',
    keyed: (Note) => Note.scope({ where: literal('tenant = $1'), bind: [1] }),
    refused: [['reads', 'changes'], /uses bind/],
  },
  {
    name: 'a hidden attribute',
    options: () => ({ defaultScope: { attributes: { exclude: ['secret'] } } }),
  },
  {
    name: 'a hidden attribute in "models"',
    keyed: (Note) => Note.scope({ attributes: ['id', 'text', 'boardId'] }),
  },
  { name: "a model's schema", keyed: (Note, schema) => Note.schema(schema), schema: 'of Note' },
  {
    name: 'withSchema',
    only: isPostgres,
    db: (db, schema) => db.withSchema(schema),
    refused: [onOldestKysely ? ['merges'] : [], /Upgrade it/],
    schema: 'of all',
    oracle: (Note, schema) => Note.schema(schema),
  },
  {
    name: 'a beforeFind hook',
    options: hook('beforeFind'),
    refused: [['reads'], /beforeFind hook/],
  },
  { name: 'an afterFind hook', options: hook('afterFind'), refused: [['finds'], /afterFind hook/] },
  {
    name: 'a create hook',
    options: hook('beforeCreate'),
    refused: [['inserts'], /beforeCreate hook/],
  },
  {
    name: 'an update hook',
    options: hook('afterUpdate'),
    refused: [['updates'], /afterUpdate hook/],
  },
  {
    name: 'an upsert hook',
    options: hook('beforeUpsert'),
    refused: [['conflicts'], /beforeUpsert hook/],
  },
  {
    name: 'a destroy hook',
    options: () => ({ ...paranoid(), ...hook('beforeDestroy')() }),
    refused: [['deletes'], /beforeDestroy hook/],
  },
  {
    name: 'a restore hook',
    options: () => ({ ...paranoid(), ...hook('afterRestore')() }),
    refused: [['restores'], /afterRestore hook/],
  },
  { name: 'a setter', attributes: text(shouting) },
  {
    name: 'a getter',
    attributes: text({
      get(this: any) {
        return `<${this.getDataValue('text')}>`
      },
    }),
  },
  { name: 'a validation that passes', attributes: text({ validate: { len: [1, 9] } }) },
  {
    name: 'a validation that fails',
    attributes: text({ validate: { len: [1, 9] } }),
    text: 'far too long',
    refused: [['inserts', 'updates', 'validates'], /Validation len on text failed/],
  },
  {
    name: 'a default',
    attributes: () => ({ secret: { type: DataTypes.STRING(50), defaultValue: 'usual' } }),
  },
  { name: 'timestamps', options: timestamps },
  {
    name: 'a plugin',
    db: (db) => db.withPlugin(new Tenancy()),
    oracle: (Note) => Note.scope(tenant),
    stamp: { tenant: 1 },
    refused: [['on duplicate key', 'merges'], /no tenant here/],
  },
  ...Object.entries({ paranoid: false, force: true, silent: true }).map(([name, value]): Rule => ({
    name: `${name}: ${value}`,
    options: paranoid,
    db: (db) => withOptions(db, { [name]: value }),
    orm: { [name]: value },
  })),
  {
    name: 'paranoid: { note: false }',
    options: paranoid,
    db: (db) => withOptions(db, { paranoid: { note: false } }),
    orm: { paranoid: false },
    reachesFilters: true,
  },
  {
    name: 'enforce: false',
    keyed: (Note) => Note.scope(tenant),
    options: hook('beforeFind'),
    db: (db) => withOptions(db, { enforce: false }),
    oracle: (Note) => Note,
  },
  {
    name: 'searchPath',
    only: isPostgres,
    db: (db, searchPath) => withOptions(db, { searchPath }),
    refused: [['run by Sequelize'], /prependSearchPath/],
    schema: 'of all',
    oracle: (Note, schema) => Note.schema(schema),
  },
  {
    name: 'useMaster and logging',
    db: (db) => withOptions(db, { useMaster: false, logging() {} }),
  },
]
