import { isUtf8 } from 'node:buffer'
import { isPlainObject, type Row } from '../../util/objects.js'
import { malformed, pathTo } from '../error.js'
import type { Budget } from '../limits.js'
import { decodeJson, measure, objectAt } from './input.js'

export type Pair = readonly [key: string, value: unknown]
export type Leaf = readonly [steps: readonly string[], value: unknown]

const ADDRESS = /^(\/|#|[a-z][a-z\d+.-]*:\/\/|[^=&?]+\?)/i
/** `C#` and `#fff` are values. */
const FRAGMENT = /(?<![=\s+])#[^&"#]+$/
const STEP = /\[(\[Op\.\w+\]|[^[\]]*)\]|\.(\$?\w+)/g

/** Stands for bytes that are not UTF-8. It is refused where it is used, so a stray key can have them. */
const UNDECODED = '\ud800'

/**
 * The parameters of a query, which can have a path, URL or fragment around it. With not even a `?`
 * before the query, a `#` stays in the value of a key that `takesText`.
 */
export function pairsOf(
  input: string | URL | URLSearchParams,
  budget: Budget,
  takesText: (key: string) => boolean,
): Pair[] {
  if (input instanceof URLSearchParams) {
    measure([...input], budget)
    return parsedPairs([...input])
  }
  const text = String(input).trim()
  measure(text, budget)
  const keepsHash = (): boolean =>
    !text.startsWith('?') && takesText(text.slice(text.lastIndexOf('&') + 1).split('=')[0]!)
  const query = ADDRESS.test(text)
    ? (/(?:^#(?=[^?]*$)|\?)([^#]*)/.exec(text)?.[1] ?? '')
    : text.replace(FRAGMENT, (fragment) => (keepsHash() ? fragment : ''))
  return query.split('&').flatMap((piece) => {
    const escapes = piece.match(/(%[\da-f]{2})+/gi) ?? []
    const isText = escapes.every((run) => isUtf8(Buffer.from(run.replaceAll('%', ''), 'hex')))
    return [...new URLSearchParams(piece)].map(([key, value]): Pair => [
      key,
      isText ? value : marked(value),
    ])
  })
}

/** Another parser leaves a path in the first key, and a replacement character for bad bytes. */
export function parsedPairs(pairs: readonly Pair[]): Pair[] {
  return pairs.map(([key, value], position) => [
    position === 0 ? key.slice(key.indexOf('?') + 1) : key,
    Array.isArray(value) ? value.map(marked) : marked(value),
  ])
}

function marked(value: unknown): unknown {
  return typeof value === 'string' ? value.replaceAll('\ufffd', UNDECODED) : value
}

/** `a[b][0]` or `a[b].0` as `a`, `b` and `0`. Any other key is one step. */
export function stepsOf(key: string): string[] {
  const start = key.indexOf('[')
  const rest = key.slice(start)
  if (start < 1 || rest.replace(STEP, '')) return [key]
  return [
    key.slice(0, start),
    ...Array.from(rest.matchAll(STEP), ([, inner, dotted]) => inner ?? dotted!),
  ]
}

export function isIndex(step: string): boolean {
  return /^\d*$/.test(step)
}

/** qs, which is Express's extended parser, turns a list of over 20 items into an object with numeric keys. */
export function listed(value: unknown): unknown {
  const keys = isPlainObject(value) ? Object.keys(value) : []
  return keys.length > 0 && keys.every(isIndex) ? Object.values(value as Row) : value
}

/** The same at every depth. Only the keys 0, 1, 2 and so on count here, since an attribute can be named `2024`. */
function withLists(value: unknown): unknown {
  const own =
    isPlainObject(value) && Object.keys(value).every((key, at) => key === String(at))
      ? listed(value)
      : value
  if (Array.isArray(own)) return own.map(withLists)
  if (!isPlainObject(own)) return own
  return Object.fromEntries(
    Reflect.ownKeys(own).map((key) => [key, withLists(Reflect.get(own, key))]),
  )
}

/** The object, list or value that keys with brackets spell out. A repeated key is a list. */
export function nest(leaves: readonly Leaf[], budget: Budget, path: string): unknown {
  if (leaves.length === 1 && leaves[0]![0].length === 0) return leaves[0]![1]
  const groups = new Map<string | number, Leaf[]>()
  for (const [[step = '', ...rest], value] of leaves) {
    budget.check('depth', rest.length, path)
    // Each `[]` is an item of its own.
    const key = step || groups.size
    if (!groups.has(key)) groups.set(key, [])
    groups.get(key)!.push([rest, value])
  }
  const entries = [...groups].map(
    ([key, inner]) => [key, nest(inner, budget, pathTo(path, key))] as const,
  )
  const items = entries.filter(([key]) => isIndex(String(key)))
  if (items.length === 0) return Object.fromEntries(entries)
  if (items.length < entries.length)
    throw malformed(path, 'a value, a list or an object, not a mix')
  return items.sort(([one], [other]) => Number(one) - Number(other)).map(([, item]) => item)
}

/** A request as an object, from JSON text or a URL too. The brackets of the `known` keys are followed. */
export function requestIn(input: unknown, known: readonly string[], budget: Budget): Row {
  const isQuery = typeof input === 'string' && /^\s*(?![\s[{"])(\/|[^]*[=?]|\w+:\/\/)/.test(input)
  let pairs: Pair[]
  if (isQuery || input instanceof URL || input instanceof URLSearchParams) {
    pairs = pairsOf(input, budget, (key) => key.includes('[') && !key.startsWith('sorted'))
  } else {
    measure(input, budget)
    const object = objectAt(decodeJson(input, budget, '') ?? {}, '')
    if (!isPlainObject(input)) return object
    pairs = parsedPairs(Object.entries(object).map(([key, value]) => [key, withLists(value)]))
  }
  const leaves = new Map<string, Leaf[]>()
  for (const [key, value] of pairs) {
    const [first, ...steps] = stepsOf(key)
    const isNested = steps.length > 0 && known.includes(first!)
    // Passing over a part of the request would answer with rows that the client meant to leave out.
    const unread =
      !isNested && known.find((name) => key.startsWith(`${name}[`) || key.startsWith(`${name}.`))
    if (unread) throw malformed(pathTo('', key), `written as ${unread}[0][name]`)
    const name = isNested ? first! : key
    if (!leaves.has(name)) leaves.set(name, [])
    for (const item of isNested ? [value].flat() : [value])
      leaves.get(name)!.push([isNested ? steps : [], item])
  }
  const entries = [...leaves].map(
    ([name, own]) => [name, nest(own, budget, pathTo('', name))] as const,
  )
  return objectAt(Object.fromEntries(entries), '')
}
