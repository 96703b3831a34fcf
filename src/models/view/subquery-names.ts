// In a scope's SQL, a subquery can have a table with the name of an outer row, and then hides that row.

/** These can hold a keyword or a parenthesis that means nothing. */
const NAMES = /"[^"]*"|`[^`]*`|(?<!array\s*)\[[^[\]]*\]|\.\w+/gi
const CLAUSE =
  /\b(select|(?<!distinct\s+)from|(?:straight_)?join|(?<!distinct\s+)on|using|where|by|having)\b/i

// prettier-ignore
const AFTER_TABLE = [
  'where', 'on', 'using', 'join', 'inner', 'left', 'right', 'full', 'cross', 'natural', 'straight_join',
  'group', 'order', 'limit', 'offset', 'fetch', 'having', 'window', 'union', 'except', 'intersect', 'for',
  'lock', 'with', 'use', 'force', 'ignore', 'partition', 'tablesample', 'not', 'indexed',
]
const ALIAS = new RegExp(String.raw`^\s+(?!(${AFTER_TABLE.join('|')})\b)\w`, 'i')

export function unquoted(name: string): string {
  return /^["`[]/.test(name) ? name.slice(1, -1) : name
}

/** Whether a select around this position has a table of its own by that name. */
export function isDeclaredAround(
  code: string,
  paths: readonly RegExpExecArray[],
  name: string,
  position: number,
): boolean {
  const outline = code.replace(NAMES, (one) => '_'.repeat(one.length))
  return paths.some(({ 0: whole, 1: first, 2: second, index }) => {
    if (unquoted(second ?? first!).toLowerCase() !== name.toLowerCase()) return false
    const [start, end] = selectAround(outline, index)
    if (position < start || end < position) return false
    return (
      endsAmongTables(outline.slice(start, index)) &&
      !ALIAS.test(outline.slice(index + whole.length))
    )
  })
}

/** Whether a table or its alias comes after this start of a select, and not a column. */
function endsAmongTables(select: string): boolean {
  const flat = select.replace(/\([^()]*\)/g, ' _ ')
  if (flat !== select) return endsAmongTables(flat)
  if (/\b(extract|substring|trim|overlay)\s*\([^(]*$/i.test(flat)) return false
  const [clause = '', rest = ''] = flat.split(CLAUSE).slice(-2)
  if (/^(on|using)$/i.test(clause)) return rest.includes(',') && !rest.includes('(')
  return /(from|join)$/i.test(clause) && !/\w\s*\(/.test(rest)
}

/** Where the innermost select around a position starts and ends. Each branch of a union is one. */
function selectAround(outline: string, position: number): [start: number, end: number] {
  const open: number[] = []
  for (const { 0: mark, index } of outline.matchAll(/[()]|\b(union|except|intersect)\b/gi)) {
    const start = mark === '(' ? undefined : open.pop()
    if (mark !== ')') open.push(index)
    const isAround = start !== undefined && start < position && position < index
    if (isAround && /^(\w|\(\s*(select|with)\b)/i.test(outline.slice(start))) return [start, index]
  }
  return [-1, -1]
}
