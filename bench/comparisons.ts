import type { Contenders, EngineName } from './contenders.js'
import { enforcedByKey, enforcedInBulk, updateWithHooks } from './enforce.js'
import { nestedLoads } from './nested.js'
import type { Times } from './race.js'
import {
  bulkUpsert,
  concurrentClients,
  readMany,
  selectByKey,
  streamAll,
  threeWrites,
} from './workloads.js'

export type Floors = Partial<Record<EngineName, number>>
export type Comparison = readonly [ours: string, theirs: string, floors?: Floors]

export interface Work {
  readonly title: string
  readonly run: (contenders: Contenders) => Promise<Times>
  readonly comparisons: readonly Comparison[]
  /** The contender that `tenfold` repeats with ten times the rows. */
  readonly growsFrom?: string
  /** On a core of its own, a busy server would set the pace and hide what a contender costs. */
  readonly sharesCore?: boolean
}

export const LABELS: Record<string, string> = {
  plain: 'plain dialect',
  prepared: '`prepare: true`',
  models: '`createKysely`',
  peer: '`kysely-sequelize`',
  own: "Kysely's own",
  borrowing: "Kysely's own, on Sequelize's pool",
  orm: 'Sequelize',
  driver: 'bare driver',
  upsert: '`upsert`',
  mixed: '`upsert`, mixed rows',
  bulkCreate: '`bulkCreate`',
  findAll: '`findAll`',
  stream: '`stream()`',
  execute: '`execute()`',
  'include 1': '`include`, one list',
  'include 2': '`include`, two lists',
  'joined 1': 'joined include',
  'joined 2': 'joined include',
  'separate 1': '`separate` include',
  'separate 2': '`separate` include',
  'drizzle 1': 'Drizzle',
  'drizzle 2': 'Drizzle',
  off: '`enforce: false`',
  on: 'no rules',
  ruled: 'with rules',
  ruledRead: 'read, with rules',
  ruledUpsert: '`upsert`, with rules',
  hooked: "`hooks: 'run'`",
  loop: 'a loop of `save()`',
}

const onServers = (floor: number): Floors => ({
  Postgres: floor,
  MariaDB: floor,
  'MySQL 8.4': floor,
})
const everywhere = (floor: number): Floors => ({ ...onServers(floor), SQLite: floor })

export const WORKS: readonly Work[] = [
  {
    title: 'Select by key',
    run: selectByKey,
    comparisons: [
      ['plain', 'own', onServers(0.95)],
      ['plain', 'borrowing'],
      ['prepared', 'own', { Postgres: 1.3 }],
      ['models', 'plain', everywhere(0.85)],
      ['plain', 'peer'],
      ['models', 'orm'],
      ['plain', 'driver'],
    ],
  },
  {
    title: 'Read 10,000 rows',
    run: readMany(['plain', 'twin', 'own', 'driver'], 20),
    comparisons: [
      ['plain', 'own', onServers(0.95)],
      ['plain', 'driver'],
    ],
  },
  {
    title: 'Read 10,000 rows',
    run: readMany(['plain', 'peer', 'models', 'orm'], 8),
    comparisons: [
      ['plain', 'peer'],
      ['models', 'orm'],
    ],
  },
  {
    title: '50 clients, pool of 10',
    run: concurrentClients,
    sharesCore: true,
    comparisons: [
      ['plain', 'own', onServers(0.95)],
      ['plain', 'borrowing'],
      ['plain', 'peer'],
    ],
  },
  {
    title: 'Three-write transaction',
    run: threeWrites,
    comparisons: [
      ['plain', 'own', onServers(0.95)],
      ['plain', 'borrowing'],
      ['prepared', 'own', { Postgres: 1.1 }],
      ['plain', 'peer'],
    ],
  },
  {
    title: '50 parents, lists of 10',
    run: nestedLoads,
    growsFrom: 'include 1',
    comparisons: [
      ['include 1', 'joined 1', everywhere(2.3)],
      ['include 2', 'joined 2', everywhere(10)],
      ['include 1', 'separate 1', everywhere(2.3)],
      ['include 2', 'separate 2', everywhere(2.3)],
      ['include 1', 'drizzle 1', { Postgres: 1 }],
      ['include 2', 'drizzle 2', { Postgres: 1 }],
    ],
  },
  {
    title: 'Upsert 10,000 rows',
    run: bulkUpsert(['upsert', 'mixed', 'bulkCreate'], 50),
    comparisons: [
      ['upsert', 'bulkCreate', { SQLite: 3 }],
      ['mixed', 'bulkCreate', { SQLite: 3 }],
    ],
  },
  {
    title: 'Upsert 10,000 rows',
    run: bulkUpsert(['upsert', 'tenfold'], 10),
    growsFrom: 'upsert',
    comparisons: [],
  },
  {
    title: 'Stream 10,000 rows',
    run: streamAll,
    comparisons: [['stream', 'execute', { SQLite: 0.33 }]],
  },
  {
    title: 'Enforce: select by key',
    run: enforcedByKey,
    comparisons: [
      ['on', 'off'],
      ['ruled', 'off'],
      ['ruled', 'orm'],
    ],
  },
  {
    title: 'Enforce: 10,000 rows',
    run: enforcedInBulk,
    comparisons: [
      ['ruledRead', 'findAll'],
      ['ruledUpsert', 'bulkCreate'],
    ],
  },
  ...[1, 1000].map((count): Work => ({
    title: `Hooks: update ${count === 1 ? 'one row' : '1,000 rows'}`,
    run: (contenders) => updateWithHooks(contenders, count),
    comparisons: [['hooked', 'loop', { ...onServers(0.9), SQLite: 0.9 }]],
  })),
]
