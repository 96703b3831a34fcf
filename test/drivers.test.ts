import { expect, it } from 'vitest'
import manifest from '../package.json' with { type: 'json' }
import { requireExtra } from './support/extras.js'

it.each(['mariadb', 'mysql2', 'pg', 'sqlite3', 'tedious'] as const)(
  'promises no older %s than the tests run',
  (driver) => {
    const { version } = requireExtra(`./node_modules/${driver}/package.json`)
    expect(manifest.peerDependencies[driver]).toBe(`>=${version}`)
    expect(manifest.peerDependenciesMeta[driver]).toEqual({ optional: true })
  },
)
