import type { AnyModel } from '../sequelize/models.js'
import type { EngineName } from './engine.js'
import { engineOf } from './index.js'

/** Everything about filters that differs by engine. */
export interface Syntax {
  /** The characters of a LIKE pattern that need its escape. */
  readonly likeSpecials: RegExp
  /** How case is ignored. `glob` is for a LIKE that already ignores it, but only in ASCII. */
  readonly caseless: 'ilike' | 'lower' | 'glob'
  /** What another type is cast to for LIKE. Undefined where the engine converts by itself. */
  readonly textType?: string
  /** The type to give each kind of value, where the column's own would reject or round it. */
  readonly valueTypes: Readonly<Record<string, 'bigint' | 'double precision' | 'decimal'>>
  readonly largestDecimal: { readonly precision: number; readonly scale: number }
  /** The column types that hold 32-bit floats. */
  readonly singlePrecision?: RegExp
  readonly hasUnsigned: boolean
  /** The type `money` compares with no other, and would round a value that is cast to it. */
  readonly castsMoney?: boolean
  /** The type `bit` does not compare with a number. */
  readonly castsToBit?: boolean
  /** A column fails when it is compared with a character that its character set lacks. */
  readonly checksCharset?: boolean
  /** `top` and `fetch` in place of `limit`. */
  readonly fetches: boolean
  /** SQLite 3.52 makes a join of a bare `exists`, and `offset` then counts each joined row. */
  readonly comparesExists?: boolean
}

const STANDARD = {
  likeSpecials: /[%_!]/g,
  caseless: 'lower',
  valueTypes: { decimal: 'decimal' },
  largestDecimal: { precision: 1000, scale: 1000 },
  singlePrecision: /^(REAL|FLOAT\((1?\d|2[0-4])\))/i,
  hasUnsigned: false,
  fetches: false,
} satisfies Syntax

const MYSQL: Syntax = {
  ...STANDARD,
  largestDecimal: { precision: 65, scale: 30 },
  singlePrecision: /^FLOAT(?!\((2[5-9]|[3-5]\d)\))/i,
  hasUnsigned: true,
  checksCharset: true,
}

const SYNTAX: Readonly<Record<EngineName, Syntax>> = {
  postgres: {
    ...STANDARD,
    caseless: 'ilike',
    textType: 'text',
    castsMoney: true,
    castsToBit: true,
    valueTypes: { integer: 'bigint', float: 'double precision', decimal: 'decimal' },
  },
  mysql: MYSQL,
  mariadb: MYSQL,
  sqlite: {
    ...STANDARD,
    caseless: 'glob',
    valueTypes: {},
    singlePrecision: undefined,
    comparesExists: true,
  },
  mssql: {
    ...STANDARD,
    likeSpecials: /[%_![]/g,
    textType: 'nvarchar(max)',
    largestDecimal: { precision: 38, scale: 38 },
    fetches: true,
  },
}

export function syntaxOf(model: AnyModel): Syntax {
  return SYNTAX[engineOf(model.sequelize!).name]
}
