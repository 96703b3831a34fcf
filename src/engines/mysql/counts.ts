import type { CompiledQuery, QueryResult } from 'kysely'
import type { Row } from '../../util/objects.js'
import { mainVerb, mysqlScanner } from '../sql-text.js'
import type { OkPacket } from './client.js'

// `lc_messages` translates the labels and their punctuation, but keeps the order of the numbers.
// A long translation is cut off before the third.
const SUMMARY = /\D(\d+)\D+(\d+)\D/

/** Kysely's counts mean matched rows, while Sequelize's connections count changed rows. */
export function toWriteResult(
  compiled: CompiledQuery,
  packet: OkPacket,
  countsFoundRows: boolean,
): QueryResult<Row> {
  const kind = writeKind(compiled)
  const [, total, part] = (kind && SUMMARY.exec(packet.info)) || []
  let affected = BigInt(packet.affectedRows)
  if (kind === 'update' && total) affected = BigInt(total)
  if (kind === 'upsert' && !countsFoundRows) {
    // Each row counts once, and once more when it changed a stored row. One row has no summary.
    affected = total && part ? BigInt(total) + BigInt(part) : affected || 1n
  }
  const insertId = BigInt.asUintN(64, BigInt(packet.insertId))
  return {
    insertId: insertId === 0n ? undefined : insertId,
    numAffectedRows: affected,
    numChangedRows: BigInt((kind === 'update' && part) || 0),
    rows: [],
  }
}

function writeKind({ query, sql }: CompiledQuery): 'update' | 'upsert' | undefined {
  if (query.kind === 'UpdateQueryNode') return 'update'
  if (query.kind === 'InsertQueryNode' && !query.endModifiers) {
    return query.onDuplicateKey && !query.orAction ? 'upsert' : undefined
  }
  if (!/update/i.test(sql)) return undefined
  const words = mysqlScanner.words(sql)
  const verb = mainVerb(words)
  if (verb === 'update') return verb
  const isUpsert = verb === 'insert' && words.includes('duplicate') && !words.includes('ignore')
  return isUpsert ? 'upsert' : undefined
}
