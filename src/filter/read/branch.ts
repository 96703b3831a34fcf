import { includesOf, type Link, type ScopeInclude } from '../../models/index.js'
import type { AnyModel } from '../../sequelize/models.js'
import { baseOf, scopeOf } from '../../sequelize/scopes.js'
import type { AllowLists } from '../allow-lists.js'
import { visibleIn } from '../scopes.js'
import { allOf, ALWAYS, exists, isAlways, not, type Branch, type Condition } from '../tree.js'

/** A branch of the tree while it is being read. */
export class BranchDraft {
  readonly model: AnyModel
  readonly lists: AllowLists | undefined
  readonly conditions: Condition[] = []
  attributes: readonly string[] | undefined
  isLoaded = false

  readonly #includes = new Map<string, { link: Link; branch: BranchDraft }>()
  /** How the parent's scope includes this branch, if it does. */
  readonly #scoped: ScopeInclude | undefined
  readonly #isIncluded: boolean

  constructor(
    model: AnyModel,
    lists: AllowLists | undefined,
    scoped?: ScopeInclude,
    isIncluded = false,
  ) {
    this.model = model
    this.lists = lists
    this.#scoped = scoped
    this.#isIncluded = isIncluded
  }

  include(link: Link): BranchDraft {
    const { as } = link.association
    if (!this.#includes.has(as)) {
      const scoped = includesOf(this.model, this.#scoped?.scope ?? scopeOf(this.model)).find(
        (one) => one.link.association === link.association,
      )
      const branch = new BranchDraft(link.model, this.lists?.includes.get(as), scoped, true)
      this.#includes.set(as, { link, branch })
    }
    return this.#includes.get(as)!.branch
  }

  isOptional({ association }: Link): boolean {
    return this.lists?.includes.get(association.as)?.isOptional ?? false
  }

  /**
   * Adds a condition, and hands its parts on to the associations that they are about, so that
   * loading one gives only the rows that matched. Returns what this branch's rows must meet.
   */
  narrow(condition: Condition, { isBinding }: { isBinding: boolean }): Condition {
    if (condition.kind === 'and') {
      return allOf(condition.items.map((item) => this.narrow(item, { isBinding })))
    }
    if (condition.kind === 'exists') {
      const { link, item } = condition
      const demand = this.include(link).narrow(item, { isBinding })
      const isOptional = !isBinding && this.isOptional(link)
      // Loading is the only effect that an optional filter has.
      if (isOptional) this.include(link).isLoaded = true
      if (isOptional || isAlways(demand)) return ALWAYS
      condition = exists(link, demand)
    }
    this.conditions.push(condition)
    return condition
  }

  /** Keeps the conditions so far from seeing associated rows that `bounds` leaves out. */
  confine(bounds: BranchDraft): void {
    this.conditions.forEach((one, index) => (this.conditions[index] = bounds.confined(one)))
    for (const [as, { branch }] of this.#includes) {
      const inner = bounds.#includes.get(as)
      if (inner) branch.confine(inner.branch)
    }
  }

  /** The condition, with this branch's own conditions on each association that it reaches. */
  confined(condition: Condition): Condition {
    if ('attribute' in condition) return condition
    if ('items' in condition) {
      return { ...condition, items: condition.items.map((item) => this.confined(item)) }
    }
    if (condition.kind === 'not') return not(this.confined(condition.item))
    const inner = this.#includes.get(condition.link.association.as)?.branch
    if (!inner) return condition
    return exists(condition.link, allOf([...inner.conditions, inner.confined(condition.item)]))
  }

  /** The listed attributes that neither the model's scope nor its parent's hides. */
  selectable(): string[] | undefined {
    const { model } = this
    const isVisible = visibleIn(model, scopeOf(model))
    // An association's own scope takes the default one's place, but must not show what that hides.
    const isUsual = this.#isIncluded ? visibleIn(baseOf(model), scopeOf(baseOf(model))) : isVisible
    const shown = Object.keys(model.getAttributes()).filter(isVisible)
    const listed = this.lists?.attributes ?? (shown.every(isUsual) ? undefined : shown)
    const names = listed?.filter((name) => isVisible(name) && isUsual(name))
    const { attributes } = this.#scoped?.written ?? {}
    // An empty list only says that the scope joins without loading.
    const isUnloaded = Array.isArray(attributes) && attributes.length === 0
    return attributes && !isUnloaded ? names?.filter(visibleIn(model, { attributes })) : names
  }

  toBranch(): Branch {
    const includes = [...this.#includes.values()].flatMap(({ link, branch }) => {
      const include = { ...branch.toBranch(), link }
      const isWanted = branch.isLoaded || include.includes.length > 0
      return isWanted && include.attributes?.length !== 0 ? [include] : []
    })
    const attributes = this.attributes ?? this.selectable()
    return { model: this.model, where: allOf(this.conditions), attributes, includes }
  }
}
