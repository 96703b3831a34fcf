import type { Select } from '../../dialect/index.js'
import { isInteger } from '../../engines/key-syntax.js'
import { copyOf, isPlainObject, type Row } from '../../util/objects.js'
import type { Include } from '../resolve/include.js'
import { identityOf, joinedKey } from '../values/keys.js'
import { relationOf } from '../values/relation.js'
import { ChildSelect, PARENT, type Key, type Matching } from './child-select.js'
import { rowFinisher } from './finish-rows.js'
import { putIncluded } from './included.js'

type Loader = (rows: Row[], select: Select) => Promise<void>

/** The rows for each key, by the key's identity. */
type Found = Map<string, Row[]>

/** Decides once for a query how its includes are loaded. They run in turn, on one connection. */
export function loaderOf(includes: readonly Include[]): Loader | undefined {
  if (includes.length === 0) return undefined
  const loaders = includes.map(loaderOfOne)
  return async (rows, select) => {
    for (const load of loaders) await load(rows, select)
  }
}

function loaderOfOne(include: Include): Loader {
  const { name, use, target } = include
  const { association } = use.link
  const origin = { association, table: target.table!, schema: target.view!.name.schema }
  const child = new ChildSelect(include)
  const finish = rowFinisher(relationOf(include.select), include.context)
  const loadNested = loaderOf(include.includes)

  return async (parents, select) => {
    const keys = new Map<string, Key>()
    const identities = parents.map((parent) => {
      const key = include.keys.map((part) => parent[part.name])
      for (const part of include.keys) delete parent[part.name]
      if (key[0] === null) return undefined
      const identity = identityIn(include, key)
      keys.set(identity, key)
      return identity
    })
    const found = await find(include, child, [...keys.values()], select)

    const page = child.pageToCut
    const children: Row[] = []
    const isTaken = new Set<string>()
    parents.forEach((parent, index) => {
      const identity = identities[index]
      let rows = (identity !== undefined && found.get(identity)) || []
      if (page) rows = rows.slice(page.start, page.end)
      if (association.isSingleAssociation) rows = rows.slice(0, 1)
      // Parents with one key each get rows of their own, so that changing one leaves the others.
      if (isTaken.has(identity!)) rows = rows.map(copyOf)
      else isTaken.add(identity!)
      for (const row of rows) children.push(row)
      putIncluded(parent, name, association.isSingleAssociation ? rows[0] : rows, origin)
    })
    if (children.length === 0) return
    finish?.(children)
    await loadNested?.(children, select)
  }
}

async function find(
  include: Include,
  child: ChildSelect,
  keys: readonly Key[],
  select: Select,
): Promise<Found> {
  const found: Found = new Map()
  const load = async (matching: Matching): Promise<boolean> => {
    for (const key of keys) found.set(identityIn(include, key), [])
    for (const batch of child.batches(keys, matching)) {
      const lists = batch.keys.map((key) => found.get(identityIn(include, key)))
      for (const row of await select(batch.compiled)) {
        const label = row[PARENT] as string
        const list = matching === 'value' ? found.get(label) : lists[Number(label)]
        if (!list) return false
        delete row[PARENT]
        list.push(row)
      }
    }
    return true
  }
  if (keys.length === 0) return found
  const lateral = await child.lateralMatching(select)
  if (lateral) await load(lateral)
  // A row whose key reads as no parent's shows that the column is not what its model says.
  else if (!(include.hasIntegerKeys && keys.flat().every(isInteger) && (await load('value'))))
    await load('position')
  return found
}

function identityIn({ keys, use }: Include, key: Key): string {
  const isRounded = (part: unknown): boolean =>
    Number.isInteger(part) && !Number.isSafeInteger(part)
  const isParsed = (part: unknown): boolean => isPlainObject(part) || Array.isArray(part)
  if (!key.some((part) => isRounded(part) || isParsed(part)))
    return joinedKey(key.map((part, index) => identityOf(keys[index]!.column.family, part)))
  throw new Error(
    `include("${use.path}") cannot read its key exactly, or another column of the parent that its scope names. ` +
      'Give a big integer the type BIGINT, and for JSON use a join.',
  )
}
