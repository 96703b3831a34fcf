// The layout of src, as rules for ESLint. docs/architecture.md explains it.

import { createNodeResolver, importX } from 'eslint-plugin-import-x'

/** In each list, a folder or file may import only from its own line and the lines below. */
export const ORDERS = {
  src: [
    ['index.ts'],
    ['cli'],
    ['schema'],
    ['filter', 'associations', 'compose', 'bulk', 'paging'],
    ['models'],
    ['dialect'],
    ['engines'],
    ['sequelize'],
    ['types', 'util'],
  ],
  'src/models': [
    ['index.ts', 'create-kysely.ts'],
    ['hooks'],
    ['camel-case.ts', 'map-query.ts', 'plain-query.ts'],
    ['read'],
    ['resolve'],
    ['write'],
    ['view', 'values'],
    ['catalog', 'empty-lists.ts'],
  ],
  'src/dialect': [
    ['index.ts', 'dialect.ts', 'driver.ts', 'connection.ts'],
    ['execution'],
    ['transactions'],
    ['options'],
  ],
}

/** From outside, only the `index.ts` of these may be imported. */
const BEHIND_A_DOOR = ['models', 'dialect']

/** A subquery can stand in any clause, so these call each other. No other files may. */
// prettier-ignore
export const DESCENT = [
  'expression', 'include', 'insert', 'merge', 'raw-sql', 'select', 'selections', 'statement', 'tables',
  'update-delete', 'write-clauses',
]

const layers = Object.entries(ORDERS).flatMap(([folder, order]) =>
  order.slice(1).map((line, above) => ({
    target: line.map((name) => `${folder}/${name}`),
    from: order.slice(0, above + 1).flatMap((names) => names.map((name) => `${folder}/${name}`)),
    message: 'Imports point down the list in scripts/layers.js.',
  })),
)

const doors = BEHIND_A_DOOR.map((name) => ({
  target: ORDERS.src.flat().flatMap((other) => (other === name ? [] : `src/${other}`)),
  from: `src/${name}`,
  except: ['./index.ts'],
  message: `Import from ${name}/index.js.`,
}))

export const layout = (basePath) => [
  {
    files: ['src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts'] } })],
    },
    rules: {
      'import-x/no-restricted-paths': ['error', { basePath, zones: [...layers, ...doors] }],
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
    },
  },
  {
    files: DESCENT.map((name) => `src/models/resolve/${name}.ts`),
    rules: { 'import-x/no-cycle': 'off' },
  },
]
