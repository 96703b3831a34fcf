import type { Contenders, EngineName } from './contenders.js'
import { enforcedByKey, enforcedRead, enforcedUpsert } from './enforce.js'
import type { Times } from './race.js'
import { bulkUpsert, concurrentClients, readMany, selectByKey, threeWrites } from './workloads.js'

export type Floors = Partial<Record<EngineName, number>>
export type Comparison = readonly [ours: string, theirs: string, floors?: Floors]

export interface Work {
  readonly title: string
  readonly run: (contenders: Contenders) => Promise<Times>
  readonly comparisons: readonly Comparison[]
}

export const LABELS: Record<string, string> = {
  plain: 'plain dialect',
  twin: 'itself (noise)',
  prepared: 'prepare: true',
  models: 'createKysely',
  peer: 'kysely-sequelize',
  own: "Kysely's own",
  orm: 'the ORM',
  driver: 'bare driver',
  off: 'enforce: false',
  on: 'no rules',
  ruled: 'with rules',
  'models 10000': 'upsert, 10,000',
  'models 100000': 'upsert, 100,000',
  'orm 10000': 'bulkCreate',
  'orm 100000': 'bulkCreate',
}

const everywhere = (floor: number): Floors => ({ Postgres: floor, MariaDB: floor, SQLite: floor })
const onServers = (floor: number): Floors => ({ Postgres: floor, MariaDB: floor })
const upsertFloors = { ...everywhere(3), MariaDB: 1.5 }

const enforceCosts: Comparison[] = [
  ['on', 'off'],
  ['ruled', 'off'],
  ['ruled', 'orm'],
]

export const WORKS: readonly Work[] = [
  {
    title: 'Select by key',
    run: selectByKey,
    comparisons: [
      ['plain', 'peer', everywhere(1.5)],
      ['plain', 'own', onServers(0.85)],
      ['prepared', 'own', { Postgres: 1.2 }],
      ['prepared', 'plain'],
      ['models', 'orm', everywhere(2)],
      ['plain', 'driver'],
      ['driver', 'peer'],
      ['driver', 'orm'],
      ['plain', 'twin'],
    ],
  },
  {
    title: 'Read 10,000 rows',
    run: readMany,
    comparisons: [
      ['plain', 'peer', { Postgres: 1.3, MariaDB: 2.5, SQLite: 1.1 }],
      ['plain', 'own', onServers(0.9)],
      ['models', 'orm', everywhere(3)],
      ['plain', 'driver'],
      ['driver', 'peer'],
      ['driver', 'orm'],
      ['plain', 'twin'],
    ],
  },
  {
    title: '50 clients, pool of 10',
    run: concurrentClients,
    comparisons: [
      ['plain', 'peer', everywhere(1)],
      ['plain', 'own'],
      ['plain', 'twin'],
    ],
  },
  {
    title: 'Three-write transaction',
    run: threeWrites,
    comparisons: [
      ['plain', 'peer', everywhere(1)],
      ['plain', 'own'],
      ['models', 'orm'],
      ['plain', 'twin'],
    ],
  },
  {
    title: 'Upsert',
    run: bulkUpsert,
    comparisons: [
      ['models 10000', 'orm 10000', upsertFloors],
      ['models 100000', 'orm 100000', upsertFloors],
    ],
  },
  { title: 'Enforce: select by key', run: enforcedByKey, comparisons: enforceCosts },
  { title: 'Enforce: read 10,000 rows', run: enforcedRead, comparisons: enforceCosts },
  { title: 'Enforce: upsert 10,000 rows', run: enforcedUpsert, comparisons: enforceCosts },
]
