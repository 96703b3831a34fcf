import { Reader } from './bytes.js'
import { MESSAGE, type Message } from './packets.js'
import { readValue } from './parameters.js'

const SP_EXECUTESQL = 10
const OPERATIONS = { 5: 'begin', 7: 'commit', 8: 'rollback', 9: 'save' } as const
const LEVELS = [
  undefined,
  'read uncommitted',
  'read committed',
  'repeatable read',
  'serializable',
  'snapshot',
]

export interface Parameter {
  readonly name: string
  /** As it is declared to `sp_executesql`, such as `nvarchar(7)`. */
  readonly type: string
  readonly value: unknown
}

export interface Request {
  readonly kind: 'statement' | 'batch' | 'begin' | 'commit' | 'rollback' | 'save' | 'attention'
  /** The SQL, or else a summary: `begin snapshot`, `save a`, `rollback a`, `commit`, `attention`. */
  readonly text: string
  readonly parameters: readonly Parameter[]
  /** The transaction that the client believes it is in, or 0. */
  readonly descriptor: number
  readonly name?: string
  readonly level?: string
}

export const ATTENTION: Request = {
  kind: 'attention',
  text: 'attention',
  parameters: [],
  descriptor: 0,
}

export function parseRequest({ type, body }: Message): Request {
  const reader = new Reader(body)
  // tedious sends one header: its size, its type, the descriptor and a count of requests.
  const descriptor = reader.take(reader.uint(4) - 4).readUInt32LE(6)
  if (type === MESSAGE.rpc) return { descriptor, ...parseStatement(reader) }
  if (type === MESSAGE.manager) return { descriptor, parameters: [], ...parseOperation(reader) }
  if (type !== MESSAGE.batch) throw new Error(`The peer cannot read messages of type ${type}.`)
  return { descriptor, parameters: [], kind: 'batch', text: reader.text() }
}

function parseStatement(reader: Reader) {
  // tedious 16 calls the procedure by name, and later versions by number.
  const nameLength = reader.uint(2)
  const procedure = nameLength === 0xffff ? reader.uint(2) : reader.text(nameLength * 2)
  if (procedure !== SP_EXECUTESQL && procedure !== 'sp_executesql') {
    throw new Error('The only procedure that the peer knows is sp_executesql.')
  }
  reader.take(2)
  const passed = []
  while (!reader.isDone) {
    const name = reader.text(reader.uint(1) * 2)
    reader.take(1)
    passed.push({ name, value: readValue(reader) })
  }
  const [statement, declarations, ...values] = passed
  const declared = String(declarations?.value).matchAll(/(@\w+) (\w+(?:\(.*?\))?)/g)
  const types = new Map([...declared].map(([, name, type]) => [name, type]))
  const parameters = values.map(({ name, value }) => ({ name, type: types.get(name)!, value }))
  return { kind: 'statement' as const, text: statement.value as string, parameters }
}

function parseOperation(reader: Reader) {
  const kind = OPERATIONS[reader.uint(2) as keyof typeof OPERATIONS]
  const level = kind === 'begin' ? LEVELS[reader.uint(1)] : undefined
  const name = reader.text(reader.uint(1))
  return { kind, level, name, text: [kind, level, name].filter(Boolean).join(' ') }
}
