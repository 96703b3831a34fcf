import { isDeepStrictEqual } from 'node:util'
import { ReferenceNode, type OperationNode } from 'kysely'
import { UniqueConstraintError, type Model } from 'sequelize'
import type { Session } from '../../dialect/index.js'
import {
  change,
  creationOptions,
  everyAttribute,
  exactTimes,
  givenIn,
  givenOrComputed,
  hasReplaced,
  incoming,
  instanceOf,
  isIncoming,
  locking,
  markingOf,
  paranoidFor,
  pendingValue,
  runAfterFind,
  selectionsFor,
  typedAs,
  valueIn,
  valuesFor,
  writtenIn,
  type Attribute,
  type HookedTable,
  type MethodOptions,
  type NewRow,
} from '../../models/index.js'
import { runHooks } from '../../sequelize/model-rules.js'
import {
  aliased,
  binary,
  conjunction,
  identifier,
  joined,
  mapChildren,
  nameOf,
  raw,
  selectFrom,
  unwrap,
  valueNode,
} from '../../util/nodes.js'
import { copyOf, type Row } from '../../util/objects.js'
import { isKeptByDefault, isSwitchedOff, withoutFallbackDefaults } from '../assignments.js'
import { folded, hiddenRowError } from '../conflict-key.js'
import type { Conflict, Request } from '../request.js'
import type { Job, Shape } from '../shapes/shape.js'

export interface Asked {
  readonly request: Request
  readonly shape: Shape
  readonly wanted: readonly Attribute[] | undefined
}

export interface UpsertedRow {
  /** As the app gave it, for the model's methods. */
  readonly given: NewRow
  /** As it would be inserted, for its key and for `excluded`. */
  readonly planned: NewRow
}

interface Stored {
  readonly instance: Model
  readonly isHidden: boolean
  /** Undefined if the `where` option leaves the row as it is. */
  readonly computed: Row | undefined
}

const IS_SHOWN = 'upsert_shown'
const IS_WANTED = 'upsert_wanted'

/** Upserts one row at a time with the model's own methods. */
export class RowUpserter {
  readonly #target: HookedTable
  readonly #job: Job
  readonly #asked: Asked
  readonly #conflict: Conflict

  constructor(target: HookedTable, job: Job, asked: Asked) {
    this.#target = target
    this.#job = job
    this.#asked = asked
    this.#conflict = asked.request.conflict
  }

  /** Gives the row's primary key. */
  async write(session: Session, row: UpsertedRow, options: MethodOptions): Promise<unknown[]> {
    const target = this.#target
    const { model } = target
    const values = this.#valuesOf(row.given)
    const runsHooks = !isSwitchedOff(this.#conflict)
    const hookOptions = { ...options, model, fields: Object.keys(values) }
    // Building it runs the setters, so that is left until a hook asks.
    let built: Model | undefined
    Object.defineProperty(hookOptions, 'instance', { get: () => (built ??= model.build(values)) })
    const keyOf = (): unknown[] => this.#job.key.attributes.map(({ name }) => values[name])
    const key = keyOf()
    if (runsHooks) await runHooks(model, 'beforeUpsert', values, hookOptions)
    if (!isDeepStrictEqual(keyOf(), key))
      throw target.refusal(
        'cannot follow a beforeUpsert hook that changes the key. Give the row its final key',
      )

    // On MySQL, locking a key that is not stored would lock its neighbours' room too, and deadlock a race.
    const mayBeStored = !this.#asked.shape.readsWithLock || (await this.#find(session, row, false))
    let stored = mayBeStored ? await this.#find(session, row) : undefined
    let created: Model | undefined
    if (!stored) {
      const fresh = hasReplaced(target.table, 'static create')
        ? undefined
        : model.build(copyOf(values))
      try {
        created = await this.#create(session, fresh, values, options)
      } catch (error) {
        // Another session may have inserted the key in the meantime, or a hook may have changed it.
        // A key that only a hook has made, though, says nothing of which row the app meant.
        const keyed =
          fresh && this.#matchOf(row.planned) ? { values: fresh.dataValues as Row } : row.planned
        stored =
          error instanceof UniqueConstraintError
            ? await this.#find(session, row, true, keyed)
            : undefined
        if (!stored) throw error
      }
    }
    if (stored?.isHidden && this.#asked.wanted) throw hiddenRowError(target.table)
    const instance = created ?? stored!.instance
    if (stored?.isHidden) return target.keyOf(instance.dataValues as Row)
    if (stored) await runAfterFind(target, [instance], options)
    if (stored?.computed)
      await change(target, session, instance, this.#changesOf(values, stored.computed), options)
    if (runsHooks) await runHooks(model, 'afterUpsert', [instance, !!created], hookOptions)
    return target.keyOf(instance.dataValues as Row)
  }

  #valuesOf({ values }: NewRow): Row {
    const given = Object.entries(values).filter(([, value]) => value !== undefined)
    return Object.fromEntries(
      given.map(([name, value]) => [this.#target.inputFor(name), copyOf(value)]),
    )
  }

  /** The savepoint undoes what the hooks have written, if the key turns out to be stored. */
  #create(
    session: Session,
    fresh: Model | undefined,
    values: Row,
    options: MethodOptions,
  ): Promise<Model> {
    const target = this.#target
    const create = (inner: object): Promise<Model> => {
      const own = creationOptions(target, values, { ...options, ...inner })
      return fresh ? fresh.save(own) : target.model.create(copyOf(values), own)
    }
    return session.atomically(create)
  }

  /** What a stored row takes from the incoming one, and from the expressions. */
  #changesOf(values: Row, computed: Row): Row {
    const { table, view, name, context } = this.#target
    const conflict = this.#conflict
    const target = {
      name,
      view,
      key: this.#job.key,
      keepsIdentity: this.#asked.shape.keepsIdentity,
    }
    const mainName = (one: string): string =>
      table.attribute(one) ? table.mainOf(table.attribute(one)!).name : one
    const isCopied = (one: string): boolean =>
      conflict.copied?.map(mainName).includes(mainName(one)) ??
      (table.unstored.has(one)
        ? !conflict.uncopied?.includes(one)
        : !isKeptByDefault(table.attribute(mainName(one))!, target, conflict))
    const copies = Object.entries(values).filter(([one]) => isCopied(one))
    const changes = {
      ...Object.fromEntries(copies),
      ...(conflict.isByExpressions || copies.length > 0 ? computed : {}),
    }
    const { deletedAt } = table
    if (
      !deletedAt ||
      isSwitchedOff(conflict) ||
      paranoidFor(table, context) === false ||
      deletedAt.name in changes
    )
      return changes
    // A row that is itself deleted, where `update` leaves that out, neither deletes nor restores.
    const alive = { [deletedAt.name]: deletedAt.definition.defaultValue ?? null }
    return markingOf(table, alive, values) ? changes : { ...changes, ...alive }
  }

  async #find(
    session: Session,
    row: UpsertedRow,
    locks = true,
    keyed = row.planned,
  ): Promise<Stored | undefined> {
    const target = this.#target
    const { view, name } = target
    const match = this.#matchOf(keyed)
    if (!match) return undefined
    const { expressions, where } = this.#conflict
    const values = new Map(
      expressions.flatMap(({ column, value }, index) => {
        const input = target.inputFor(nameOf(unwrap(column)))
        const given = isIncoming(value, input) ? givenIn(row.given, input) : undefined
        const own = given === undefined ? valueIn(this.#withIncoming(value, row.planned)) : given
        return [[input, givenOrComputed(target, input, own, index)] as const]
      }),
    )
    const test = (conditions: readonly OperationNode[], alias: string): OperationNode =>
      aliased(
        raw(
          ['case when ', ' then 1 else 0 end'],
          [conditions.length > 0 ? conjunction(undefined, conditions) : raw(['1 = 1'])],
        ),
        alias,
      )
    const columns = [
      ...everyAttribute(target),
      ...exactTimes(target),
      ...selectionsFor(values.values()).map(({ selection }) => selection),
      test(view.scopeConditions(name, 'read'), IS_SHOWN),
      test(where ? [this.#withIncoming(where, row.planned)] : [], IS_WANTED),
    ]
    const select = selectFrom(target.node(locks), columns, match)
    const [stored, other] = (
      await session.run(target.compile(locks ? locking(target, select) : select))
    ).rows
    if (other)
      throw target.refusal(
        'cannot tell which of several rows with one key is meant. Find the row yourself',
      )
    if (!stored) return undefined
    const computed = Number(stored[IS_WANTED]) ? valuesFor(values, stored) : undefined
    return { instance: instanceOf(target, stored), isHidden: !Number(stored[IS_SHOWN]), computed }
  }

  /** Undefined if the key has a null, and so matches nothing. */
  #matchOf(row: NewRow): OperationNode | undefined {
    const target = this.#target
    const { key } = this.#job
    const values = key.attributes.map(({ name }) => writtenIn(row, name) ?? null)
    if (values.includes(null) && !key.areNullsEqual) return undefined
    const conditions = key.attributes.map((one, index): OperationNode =>
      values[index] === null
        ? binary(target.column(one), 'is', valueNode(null, true))
        : binary(
            folded(key, index, target.column(one)),
            '=',
            folded(key, index, pendingValue(one, values[index])),
          ),
    )
    if (!key.predicate) return conjunction(undefined, conditions)
    // A partial index relates two rows only when both are in it. Its condition has bare column names.
    const columns = target.table.columns.map((one) =>
      aliased(this.#withIncoming(incoming(one.name), row), one.column),
    )
    const isIndexed = raw(
      ['exists (select 1 from (select ', ') as ', ` where ${key.predicate})`],
      [joined(columns, ', '), identifier('indexed')],
    )
    return conjunction(raw([key.predicate]), [...conditions, isIndexed])
  }

  /** Puts the row's values in the place of `excluded`. */
  #withIncoming(expression: OperationNode, row: NewRow): OperationNode {
    const target = this.#target
    const attributeOf = (name: string): Attribute | undefined => {
      const attribute = target.table.writtenAttribute(name)
      return attribute && target.table.mainOf(attribute)
    }
    const replace = (node: OperationNode): OperationNode => {
      const name = nameOf(node)!
      const attribute = ReferenceNode.is(node) && isIncoming(node, name) && attributeOf(name)
      if (!attribute) return mapChildren(node, replace)
      return typedAs(
        target,
        attribute,
        pendingValue(attribute, writtenIn(row, attribute.name) ?? null),
      )
    }
    return replace(
      withoutFallbackDefaults(
        expression,
        (name) => givenIn(row, attributeOf(name)?.name ?? name) !== undefined,
      ),
    )
  }
}
