import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { defineZoo, helpersOf, shown } from '../associations/zoo.js'
import { modelKysely } from '../support/targets.js'
import { openMssql } from './peer/index.js'

// The peer parses each statement with the T-SQL grammar.
async function open() {
  const { peer, sequelize } = await openMssql()
  const zoo = defineZoo(sequelize)
  zoo.pet.hasMany(zoo.tag, { as: 'namesakes', sourceKey: 'name', foreignKey: 'label' })
  const day = sequelize.define('Day', { at: DataTypes.DATE })
  zoo.pet.hasMany(day, { as: 'days', sourceKey: 'bornAt', foreignKey: 'at' })
  const models = { ...zoo, day }
  const sent = () => peer.requests.filter(({ text }) => text?.includes('include_parent'))
  return { peer, sent, db: modelKysely(sequelize, models), helpers: helpersOf(models) }
}

const parents = (keys: string[]) => ({
  columns: { name: 'nvarchar', include_0: 'nvarchar' } as const,
  rows: keys.map((key) => [`p${key}`, key]),
})

it.each([
  ['pet.tags', ['7', '8'], '8', /"petTag"."pet_id" in \(@1, @2\)/],
  ['pet.namesakes', ['7', '8'], '1', /union all select \* from \(values \(0, @1\), \(1, @2\)\)/],
  ['pet.days', ['7', '8'], '1', /"born_at" as "include_value"/],
])('loads %s with a limit for each parent', async (path, keys, label, text) => {
  const { peer, sent, db, helpers } = await open()
  peer.on(/include_0/, parents(keys))
  peer.on(/include_parent/, {
    columns: { id: 'int', include_parent: 'nvarchar' },
    rows: [[3, label]],
  })
  const first = (own: any) => own.select('id').orderBy('id').offset(0).fetch(1)
  const query = db.selectFrom('pet').select((eb) => ['name', helpers.include(eb, path, first)])
  expect(await shown(query)).toBe('p7() p8(3)')
  expect(sent()[0]!.text).toMatch(text)
  expect(sent()[0]!.text).toMatch(/row_number\(\) over/)
})

it('splits at the limit on parameters', async () => {
  const { peer, sent, db, helpers } = await open()
  peer.on(/include_0/, parents(Array.from({ length: 2099 }, (_, index) => String(index))))
  peer.on(/include_parent/, { columns: { include_parent: 'nvarchar' }, rows: [] })
  await db
    .selectFrom('person')
    .select((eb) => helpers.include(eb, 'person.pets'))
    .execute()
  expect(sent()).toHaveLength(2)
})

it('writes related() and a left join through a junction', async () => {
  const { peer, db, helpers } = await open()
  await db
    .selectFrom('pet')
    .$call<any>(helpers.leftJoin('pet.pins'))
    .select('pins.label')
    .where((eb: any) => eb.exists(helpers.related(eb, 'pet.owner')))
    .execute()
  expect(peer.requests.at(-1)!.text).toMatch(
    /left join "pet_tags" as "petTag" on .* exists \(select 1/,
  )
})
