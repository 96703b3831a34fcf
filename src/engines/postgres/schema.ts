import { sql } from 'kysely'
import { declaredParser, pgParser } from '../../sequelize/type-parsers.js'
import type { EngineSchema, StoredColumn } from '../engine-schema.js'
import { ask, rowsByOrdinal } from '../introspection.js'
import { kindGivenBy, parseSqlType, usualKind } from '../sql-types.js'
import { wantedPostgresTables } from './indexes.js'

interface ColumnRow {
  readonly ordinal: string
  /** Null for a table without columns. */
  readonly name: string | null
  readonly type: string
  /** A JSON list. */
  readonly labels: string | null
  /** Words, since an app may have changed how booleans are read. */
  readonly traits: string
}

const MAX_NAME_BYTES = 63

/** The types whose parsers apps replace: the ids of the type and of its array, and a sample. */
const PARSED = [
  { is: /^(big|(int|serial)8)/, key: 'BIGINT', id: 20, arrayId: 1016, sample: '1' },
  { is: /^(dec|numeric)/, key: 'DECIMAL', id: 1700, arrayId: 1231, sample: '1.5' },
  { is: /^date\b/, key: 'DATEONLY', id: 1082, arrayId: 1182, sample: '2021-01-31' },
  {
    is: /^timestamp(tz|.*with time)/,
    key: 'DATE',
    id: 1184,
    arrayId: 1185,
    sample: '2021-01-31 23:58:59+00',
  },
  { is: /^timestamp/, key: '', id: 1114, arrayId: 1115, sample: '2021-01-31 23:58:59' },
]

/** pg gives an array of any other type as one string, or its items in another form than alone. */
const PARSED_ARRAYS =
  /^(integer|decimal|float|boolean|timestamp|date|time|text|enum|uuid|binary|json|hstore|geometry|range|array)$/

export const postgresSchema: EngineSchema = {
  async readTables(db, tables) {
    // A domain stands for the type under it, and brings its own default and `not null`.
    const query = sql<ColumnRow>`select ordinal, attname::text as name,
        format_type(base.oid, case when own.typtype = 'd' then own.typtypmod else atttypmod end) as type,
        (select json_agg(enumlabel order by enumsortorder)::text from pg_enum
          where enumtypid in (base.oid, base.typelem)) as labels,
        concat_ws(' ', case when relkind not in ('r', 'p') then 'view' end,
          case when not (attnotnull or own.typnotnull) then 'nullable' end,
          case when coalesce(pg_get_expr(adbin, adrelid), own.typdefault) !~ '^NULL::' or attidentity <> ''
            then 'filled' end,
          case when attidentity = 'a' or to_jsonb(a) ->> 'attgenerated' <> '' then 'generated' end) as traits
      from ${wantedPostgresTables(tables)}
      join pg_class on pg_class.oid = wanted.id and relkind in ('r', 'p', 'v', 'm', 'f')
      left join pg_attribute as a on attrelid = wanted.id and attnum > 0 and not attisdropped
      left join pg_attrdef on adrelid = attrelid and adnum = attnum
      left join pg_type as own on own.oid = atttypid
      left join pg_type as base on base.oid = case when own.typtype = 'd' then own.typbasetype else own.oid end
      order by attnum`
    return rowsByOrdinal(tables, await ask(db, query)).map((rows) => {
      const columns = rows.filter(({ name }) => name !== null).map(columnOf)
      return rows[0] && { isView: rows[0].traits.includes('view'), columns }
    })
  },

  kindsOf(sequelize, type) {
    const isArray = type.family === 'array'
    const isParsed = PARSED_ARRAYS.test(type.item?.family ?? '') && type.item?.text !== 'xml'
    if (isArray && !isParsed) return ['unknown']
    const value = isArray ? type.item! : type
    const parsed = value.item ? undefined : PARSED.find(({ is }) => is.test(value.text))
    if (!parsed) return [usualKind(value)]
    const { key, id, arrayId, sample } = parsed
    const own = declaredParser('postgres', key)
    const parse = (): unknown => {
      if (own) return own(sample)
      if (!isArray) return pgParser(sequelize, id)(sample)
      return (pgParser(sequelize, arrayId)(`{"${sample}"}`) as unknown[])[0]
    }
    return [kindGivenBy(parse)]
  },

  // Postgres cuts a longer name short, in the table and in queries alike.
  columnKey: (name) =>
    Buffer.from(name)
      .toString('utf8', 0, MAX_NAME_BYTES)
      .replace(/\uFFFD+$/, ''),
  systemColumns: /^(ctid|[xc]min|[xc]max|tableoid)$/,
  defaultSizes: ({ text }) => (/^(n|national )?char(acter)?$/.test(text) ? [1] : undefined),
  // Its own `point` and `polygon` are not those of PostGIS.
  familyOf: ({ family, text }) =>
    family === 'geometry' && !text.startsWith('geo') ? undefined : family,
}

function columnOf({ name, type, labels, traits }: ColumnRow): StoredColumn {
  return {
    name: name!,
    type: parseSqlType(type, labels === null ? undefined : (JSON.parse(labels) as string[])),
    isNullable: traits.includes('nullable'),
    isFilled: traits.includes('filled'),
    isGenerated: traits.includes('generated'),
  }
}
