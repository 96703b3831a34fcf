// In a scope's SQL, a subquery can have a table with the name of an outer row, and then hides that row.

const FROM = String.raw`(?<!\bdistinct\s+)\b(from|join|straight_join)\s+`
const BEFORE_TABLE = new RegExp(`${FROM}$`, 'i')
const BEFORE_ALIAS = new RegExp(String.raw`${FROM}[^\s(),]+\s+(as\s+)?$`, 'i')

// prettier-ignore
const AFTER_TABLE = [
  'where', 'on', 'using', 'join', 'inner', 'left', 'right', 'full', 'cross', 'natural', 'straight_join',
  'group', 'order', 'limit', 'offset', 'fetch', 'having', 'window', 'union', 'except', 'intersect', 'for',
  'lock', 'with', 'use', 'force', 'ignore', 'partition', 'tablesample', 'not', 'indexed',
]
const ALIAS = new RegExp(String.raw`^\s+(?!(${AFTER_TABLE.join('|')})\b)[^\s,)]`, 'i')

export function unquoted(name: string): string {
  return /^["`[]/.test(name) ? name.slice(1, -1) : name
}

/**
 * Whether a select around this position has a table of its own by that name. `maybe` is for a name that
 * stands alone anywhere else in it, which can be a column, a CTE or a table after a comma.
 */
export function declarationAround(
  code: string,
  paths: readonly RegExpExecArray[],
  name: string,
  position: number,
): 'yes' | 'maybe' | undefined {
  const found = paths.map(({ 0: whole, 1: first, 2: second, index }) => {
    if (unquoted(second ?? first!).toLowerCase() !== name.toLowerCase()) return undefined
    const [start, end] = selectAround(code, index)
    if (position < start || end < position) return undefined
    const before = code.slice(0, index)
    if (BEFORE_TABLE.test(before))
      return ALIAS.test(code.slice(index + whole.length)) ? undefined : 'yes'
    return second ? undefined : BEFORE_ALIAS.test(before) ? 'yes' : 'maybe'
  })
  return found.includes('yes') ? 'yes' : found.find(Boolean)
}

/** Where the innermost select around a position starts and ends. Each branch of a union is one. */
function selectAround(code: string, position: number): [start: number, end: number] {
  const open: number[] = []
  for (const { 0: mark, index } of code.matchAll(/[()]|\b(union|except|intersect)\b/gi)) {
    const start = mark === '(' ? undefined : open.pop()
    if (mark !== ')') open.push(index)
    const isAround = start !== undefined && start < position && position < index
    if (isAround && /^(\w|\(\s*(select|with)\b)/i.test(code.slice(start))) return [start, index]
  }
  return [-1, -1]
}
