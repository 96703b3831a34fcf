/** A column of a unique index, with what the index applies to it before comparing. */
export interface IndexPart {
  readonly column: string
  /** The SQL before and after the column. Undefined for the bare column. */
  readonly folding: readonly string[] | undefined
}

const FOLDING_CALL = /^(lower|upper|trim|btrim)?\s*\(\s*(?:both\s+from\s+)?([^]*)\)$/i
const NAME = /^(?:"((?:[^"]|"")+)"|`([^`]+)`|\[([^\]]+)\]|([\p{L}_][\p{L}\d_$]*))$/u

/**
 * Reads `email` or `lower(trim("email"))`. Any other expression gives undefined: under an index on
 * `left(email, 3)`, a colliding row is not the same row.
 */
export function parseIndexPart(sql: string): IndexPart | undefined {
  const text = sql.trim().replace(/(::text|\s+asc|\s+desc)$/i, '')
  const [, collated, collation] =
    /^([^]+)\s+collate\s+[`"]?(nocase|rtrim|binary)[`"]?$/i.exec(text) ?? []
  if (collated) return wrapped(parseIndexPart(collated), '', ` collate ${collation}`)
  const [, call, argument] = FOLDING_CALL.exec(text) ?? []
  if (argument)
    return call ? wrapped(parseIndexPart(argument), `${call}(`, ')') : parseIndexPart(argument)
  const column = NAME.exec(text)?.slice(1).find(Boolean)?.replaceAll('""', '"')
  return column === undefined ? undefined : { column, folding: undefined }
}

function wrapped(
  part: IndexPart | undefined,
  before: string,
  after: string,
): IndexPart | undefined {
  const [inner = '', innerEnd = ''] = part?.folding ?? []
  return part && { column: part.column, folding: [before + inner, innerEnd + after] }
}
