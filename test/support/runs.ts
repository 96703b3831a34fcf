// Which test files run on which engines. Files are patterns below test/, without ".test.ts".

import manifest from '../../package.json' with { type: 'json' }
import { chosenEngines } from './engines.js'

export interface Run {
  readonly name: string
  readonly engines: readonly string[]
  readonly include: readonly string[]
  readonly exclude?: readonly string[]
  /** What scripts/setup.js has to build, besides the SQLite drivers. */
  readonly drivers?: readonly string[]
  /** The packages to take from test/oldest. */
  readonly oldest?: readonly string[]
  readonly env?: Record<string, string>
}

const CONNECTIONS = 'dialect/{pgbouncer,native}'
const PEERS = Object.keys(manifest.peerDependencies)
const USUAL = ['postgres', 'mysql', 'mariadb', 'sqlite', 'sqlite in memory']

/** `npm test` */
export const MAIN_RUN: Run = {
  name: 'main',
  engines: [...new Set([...USUAL, ...chosenEngines, ...(process.env.MSSQL_URL ? ['mssql'] : [])])],
  include: ['**/*'],
  exclude: [CONNECTIONS, 'soak/*'],
}

const soakOf = (operations: string): Run => ({
  name: 'soak',
  engines: USUAL,
  include: ['soak/*'],
  env: { SOAK_OPERATIONS: operations },
})

/** `npm run soak` */
export const SOAK = soakOf(process.env.SOAK_OPERATIONS ?? '5000')

/** `npm run test:extra`. Each has only the files whose result can differ from the main run's. */
export const EXTRA_RUNS: Run[] = [
  {
    name: 'servers',
    engines: ['postgres 12', 'mysql 5.7', 'mysql 9', 'mariadb by mysql2'],
    include: [
      '{associations,compose,dialect,enforce,filter,hooks,matrix,models,paging,upsert}/*',
      'schema/{migrated,property}',
      'messages',
    ],
    exclude: [
      CONNECTIONS,
      'dialect/sqlite-*',
      'enforce/refusals',
      'filter/{express,mssql,refusals,table-url}',
    ],
  },
  soakOf('400'),
  { name: 'connections', engines: ['postgres'], include: [CONNECTIONS], drivers: ['pg-native'] },
  {
    name: 'copies',
    engines: ['postgres', 'sqlite', 'sqlite in memory'],
    include: ['{dialect,models,enforce,hooks,matrix,paging,upsert,compose}/*'],
    exclude: [CONNECTIONS, 'dialect/mysql-*'],
    env: { TEST_PREPARE: '1', TEST_TWO_COPIES: '1' },
  },
  {
    name: 'oldest',
    engines: [...USUAL, 'mariadb by mysql2'],
    include: [
      '{associations,compose,dialect,enforce,filter,hooks,matrix,models,paging,upsert,mssql}/*',
      'schema/{migrated,property}',
      'messages',
      'fast-paths',
      'peers',
    ],
    exclude: [
      CONNECTIONS,
      'compose/recipes',
      'dialect/aborts',
      'filter/{express,refusals,table-url}',
      'mssql/cancellation',
    ],
    drivers: ['oldest'],
    oldest: PEERS,
  },
  {
    // The oldest Kysely cannot abort a query or mark a failed commit. Such tests get the current one.
    name: 'oldest drivers',
    engines: [...USUAL, 'mariadb by mysql2'],
    include: [
      'dialect/{aborts,streams,replicas,pgbouncer,parity,transactions,mysql-*}',
      'mssql/{cancellation,streams}',
      'peers',
    ],
    drivers: ['oldest'],
    oldest: PEERS.filter((name) => name !== 'kysely'),
  },
]
