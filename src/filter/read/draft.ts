import type { Attribute } from '../../models/index.js'
import type { Row } from '../../util/objects.js'
import { FilterError, invalidValue } from '../error.js'
import { Budget } from '../limits.js'
import type { Policy } from '../policy.js'
import { through, type Condition, type SortKey } from '../tree.js'
import { toText } from '../values/convert.js'
import { BranchDraft } from './branch.js'
import { isAbsent, mapList } from './input.js'
import type { Context } from './names.js'
import { containsIgnoringCase } from './operators.js'

/** Some drivers send an offset as a 32-bit integer. */
const LAST_OFFSET = 2 ** 31 - 1

/** What a client asked for, in any format, before the server's presets are added. */
export class Draft {
  readonly context: Context
  readonly root: BranchDraft
  readonly filters: Condition[] = []
  /** A row must meet one of these, if there are any. */
  readonly searches: Condition[] = []
  readonly order: SortKey[] = []
  group: readonly Attribute[] = []
  page = 1
  pageSize: number

  constructor(policy: Policy) {
    const { lists, limits } = policy
    this.context = {
      policy,
      lists,
      model: lists.model,
      budget: new Budget(limits),
      author: 'client',
    }
    this.root = new BranchDraft(lists.model, lists)
    this.pageSize = policy.pageSize
  }

  addFilter(condition: Condition): void {
    this.filters.push(condition)
    this.root.narrow(condition, { isBinding: false })
  }

  addSearch(terms: unknown, path: string, { budget, policy }: Context = this.context): void {
    mapList(terms, budget, path, (term, at) => {
      if (isAbsent(term)) return
      const text = toText(term, at).trim()
      for (const field of policy.lists.search) {
        budget.spend('conditions', at)
        const predicate = containsIgnoringCase({ attribute: field.attribute, budget }, text, at)
        this.searches.push(through(field, predicate))
      }
    })
  }

  setPage({ page, pageSize }: Row): void {
    if (!isAbsent(page)) this.page = toCount(page, 'page')
    if (!isAbsent(pageSize)) this.pageSize = toCount(pageSize, 'pageSize')
    this.context.budget.check('pageSize', this.pageSize, 'pageSize')
    const lastPage = Math.floor(LAST_OFFSET / this.pageSize) + 1
    if (this.page > lastPage) {
      throw new FilterError('limit_exceeded', 'page', `is over the limit of ${lastPage}.`)
    }
  }
}

function toCount(value: unknown, path: string): number {
  const text = typeof value === 'string' || typeof value === 'number' ? String(value).trim() : ''
  if (/^\d+$/.test(text) && Number(text) > 0) return Number(text)
  throw invalidValue(path, 'one whole number, from 1 up')
}
