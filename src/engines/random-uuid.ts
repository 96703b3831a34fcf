/** The SQL texts that add up to a version 4 UUID, for an engine that has only random bytes. */
export function randomUuidPieces(randomBytes: string, zeroToThree: string): string[] {
  const digits = (count: number): string => `substr(hex(${randomBytes}(6)), 1, ${count})`
  const variant = `substr('89ab', 1 + (${zeroToThree}), 1)`
  const dash = "'-'"
  return [digits(8), dash, digits(4), "'-4'", digits(3), dash, variant, digits(3), dash, digits(12)]
}
