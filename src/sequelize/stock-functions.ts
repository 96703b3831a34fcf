import { createHash } from 'node:crypto'

/**
 * Fingerprints of the functions that have a faster equal. Apps replace these functions in place,
 * so only their source tells the original from an app's own. Any other version is simply called.
 */
const FINGERPRINTS = {
  'postgres timestamptz': '80dc10443e2b1c76',
  'sqlite DATETIME': '39d131e98c981f88',
  'mysql DATETIME': '544da5ab13b28a32',
  'mysql DATE': '90d16c3df9915ddd',
  'mysql typeCast': '55c87424dfae5cae',
  'DATE sanitizer': '3dbf06f225d2139b',
  'postgres DATE sanitizer': '312d49ef019b9b58',
} as const

const known = new WeakMap<object, string>()

export function isStock(code: object | undefined, role: keyof typeof FINGERPRINTS): boolean {
  if (!code) return false
  let fingerprint = known.get(code)
  if (fingerprint === undefined) {
    const source = Function.prototype.toString.call(code).replace(/\s/g, '')
    fingerprint = createHash('sha256').update(source).digest('hex').slice(0, 16)
    known.set(code, fingerprint)
  }
  return fingerprint === FINGERPRINTS[role]
}
