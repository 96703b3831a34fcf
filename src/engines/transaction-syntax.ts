import type { EngineName, TransactionSyntax } from './engine.js'

export const COMMIT = { sql: 'commit' } as const
export const ROLLBACK = { sql: 'rollback' } as const

/** The savepoint statements, word for word as Kysely's own dialects log them. */
export function savepointSyntax(
  quote: string,
  release: string,
): Omit<TransactionSyntax, 'commands'> {
  const quoted = (name: string): string => quote + name.replaceAll(quote, quote + quote) + quote
  return {
    savepoint: (name) => ({ sql: `savepoint ${quoted(name)}` }),
    rollbackTo: (name) => ({ sql: `rollback to ${quoted(name)}` }),
    release: (name) => ({ sql: `${release} ${quoted(name)}` }),
  }
}

export function refuseSnapshot(engine: EngineName, isolationLevel: string | undefined): void {
  if (isolationLevel !== 'snapshot') return
  throw new Error(
    `${engine} has no "snapshot" isolation level. Use "repeatable read" or "serializable".`,
  )
}
