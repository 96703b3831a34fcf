import { inflateSync } from 'node:zlib'

const HEADER = 4
const COMPRESSION_HEADER = 7
const STATUS_AND_WARNINGS = 4
/** The size of a length-encoded integer, by its first byte. Any other is the value itself. */
const INTEGER_SIZES: Readonly<Record<number, number>> = { 0xfc: 3, 0xfd: 4, 0xfe: 9 }

/** The summary text of an answer that is one OK packet, as it came over the socket. */
export function summaryIn(answer: Buffer): string {
  const packet = uncompressed(answer)
  if (packet[HEADER] !== 0) return ''
  let at = HEADER + 1
  const skipInteger = (): void => void (at += INTEGER_SIZES[packet[at]!] ?? 1)
  // The count of rows, then the id.
  skipInteger()
  skipInteger()
  at += STATUS_AND_WARNINGS
  return packet.toString('latin1', at + 1, at + 1 + (packet[at] ?? 0))
}

function uncompressed(answer: Buffer): Buffer {
  const isFramed =
    answer.length > COMPRESSION_HEADER &&
    answer.length === answer.readUIntLE(0, 3) + COMPRESSION_HEADER
  if (!isFramed) return answer
  const body = answer.subarray(COMPRESSION_HEADER)
  // A short packet is framed, but left as it is.
  return answer.readUIntLE(HEADER, 3) === 0 ? body : inflateSync(body)
}
