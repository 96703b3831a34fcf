// Runs both sides of each row in the tables from Sequelize's calls to ours.

import { join } from 'node:path'
import { expect, it } from 'vitest'
import { Person, Pet } from '../../examples/start/models.js'
import { proseOf, root } from '../../scripts/docs/pages.js'
import { typeErrors } from '../support/compile.js'
import { onExampleApp } from './example-app.js'

type Pair = [theirs: string, ours: string]

const PRELUDE = `
import { upsert } from 'kysely-sequelize-bridge'
import { Op } from 'sequelize'
import { db, include, related } from './db.js'
import { Person, Pet } from './models.js'
const row = { ownerId: 2, name: 'Max', species: 'dog' } as const
`

function pairsUnder(heading: string): Pair[] {
  const sections = proseOf('docs/from-sequelize.md').join('\n').split(/^## /m)
  const section = sections.find((text) => text.startsWith(`${heading}\n`)) ?? ''
  const rows = section.match(/^\|.*/gm)?.slice(2)
  if (!rows?.length) throw new Error(`There is no table under "${heading}".`)
  return rows.map((row) => /^\| `(.*)` \| `(.*)` \|$/.exec(row)!.slice(1) as Pair)
}

const reads = [
  ...pairsUnder('Reading'),
  ...pairsUnder('Find options').map(([options, chain]): Pair => {
    const all = options.startsWith('attributes') ? '' : '.selectAll()'
    return [`Pet.findAll({ ${options} })`, `db.selectFrom('pet')${all}${chain}.execute()`]
  }),
]
const writes = pairsUnder('Writing')

it('compiles every call', () => {
  const code = [PRELUDE, ...reads.flat(), ...writes.flat()].join('\n')
  expect(typeErrors({ 'calls.ts': code }, join(root, 'examples/start'))).toEqual([])
})

onExampleApp("Sequelize's calls and ours", (app) => {
  const resultOf = async (call: string) =>
    JSON.parse(JSON.stringify(await app.run(`${PRELUDE}console.log(await ${call})`)))

  /** Both tables, with each timestamp from this run made the same. */
  async function stored() {
    const options = { order: ['id'], paranoid: false, raw: true }
    const rows = [await Person.findAll(options), await Pet.findAll(options)]
    return JSON.stringify(rows, null, 1).replace(/"(?!2025-03-04)[\d-]{10}T.*Z"/g, 'now')
  }

  it.each(reads)('reads as %s', async (theirs, ours) => {
    expect(await resultOf(ours)).toEqual(await resultOf(theirs))
  })

  it.each(writes)('writes as %s', async (theirs, ours) => {
    const before = await stored()
    await app.run(`${PRELUDE}await ${theirs}`)
    const expected = await stored()
    expect(expected).not.toBe(before)
    await app.seed()
    await app.run(`${PRELUDE}await ${ours}`)
    expect(await stored()).toBe(expected)
  })
})
