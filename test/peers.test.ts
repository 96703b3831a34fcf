import * as kysely from 'kysely'
import { Sequelize } from 'sequelize'
import { expect, it } from 'vitest'
import manifest from '../package.json' with { type: 'json' }
import oldest from './oldest/package.json' with { type: 'json' }
import { onOldestKysely, onOldestPeers } from './support/packages.js'

const DRIVERS = ['mariadb', 'mysql2', 'pg', 'sqlite3', 'tedious'] as const

it.each(DRIVERS)('promises no older %s than the tests run', (driver) => {
  expect(manifest.peerDependencies[driver]).toBe(`>=${oldest.dependencies[driver]}`)
  expect(manifest.peerDependenciesMeta[driver]).toEqual({ optional: true })
})

it.each(['kysely', 'pg-cursor', 'sequelize'] as const)(
  'promises no older %s than the tests run',
  (peer) => {
    expect(manifest.peerDependencies[peer].split(' || ')[0]).toBe(`^${oldest.dependencies[peer]}`)
  },
)

it('runs on the oldest peers in their runs, and in no other', () => {
  expect((Sequelize as any).version === oldest.dependencies.sequelize).toBe(onOldestPeers)
  expect('PGliteDialect' in kysely, 'an export of Kysely 0.29').toBe(!onOldestKysely)
})
