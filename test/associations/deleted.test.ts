import { expect, it } from 'vitest'
import { withOptions } from '../../src/index.js'
import { onEveryEngine } from '../support/targets.js'
import { openZoo, shown, type Zoo } from './zoo.js'

onEveryEngine('paranoid by model', (database) => {
  const zoo = {} as Zoo
  database.setUp(async () => void Object.assign(zoo, await openZoo(database)))
  const owners = (db: any, path = 'person.dogs') =>
    shown(
      db
        .selectFrom('person')
        .select((eb: any) => [
          'name',
          zoo.include(eb, path, (pets: any) => pets.select('name').orderBy('id')),
        ])
        .orderBy('id'),
    )

  it('shows the deleted rows of the named models only', async () => {
    const withPets = withOptions(zoo.db, { paranoid: { pet: false, person: true } })
    expect(await owners(withPets)).toBe('Ada(Rex Old) Bob(Max) Dee()')
    expect(await owners(withOptions(zoo.db, { paranoid: { person: false } }))).toBe(
      'Ada(Rex) Bob(Max) Cy() Dee()',
    )
  })

  it('shows the deleted rows of a junction', async () => {
    const tom = withOptions(zoo.db, { paranoid: { petTag: false } })
      .selectFrom('pet')
      .where('id', 'in', [2, 3])
    const query = tom.select((eb) => [
      'name',
      zoo.include(eb, 'pet.tags', (tags: any) => tags.select('label')),
    ])
    expect(await shown(query.orderBy('id'))).toBe('Zed() Tom(good)')
  })

  it('takes the place of an earlier setting, and gives way to a later one', async () => {
    const all = withOptions(zoo.db, { paranoid: false })
    const withPets = withOptions(all, { paranoid: { pet: false } })
    expect(await owners(withPets)).toBe('Ada(Rex Old) Bob(Max) Dee()')
    expect(await owners(withOptions(withPets, { paranoid: true }))).toBe(await owners(zoo.db))
  })

  it('refuses a key that is no model, and a value that is no boolean', async () => {
    await expect(owners(withOptions(zoo.db, { paranoid: { pets: false } }))).rejects.toThrow(
      /"pets" is not one of/,
    )
    for (const paranoid of [null, ['pet'], { pet: 0 }])
      expect(() => withOptions(zoo.db, { paranoid } as never)).toThrow(/object of booleans/)
  })
})
