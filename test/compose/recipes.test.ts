import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Sequelize } from 'sequelize-typescript'
import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest'
import { blocksOf } from '../../scripts/docs/pages.js'
import { LONG_AGO } from '../support/pets.js'
import { modelKysely, onEveryEngine } from '../support/targets.js'

// Loaded as the page's code will load them, also after a second copy of the package.
const { Person, Pet, Tag } = await import('../../examples/start/models.js')

// A closing console.log would query before there are tables. test/docs checks what it prints.
const blocks = blocksOf('docs/recipes.md')
  .filter(({ language }) => language === 'ts')
  .map(({ code }) => code.replace(/^console\.log\(.*\)$/m, ''))
const namesOf = (rows: any[]) => rows.map((row) => row.name ?? row.firstName)

onEveryEngine(
  'the recipes',
  (database) => {
    const { family } = database
    const recipes: any = {}
    let sequelize: Sequelize, folder: string, use: (db: unknown) => void

    // The page's own code runs, with its two imports pointed at this engine.
    beforeAll(async () => {
      folder = mkdtempSync(join(import.meta.dirname, '.recipes-'))
      writeFileSync(join(folder, 'models.ts'), "export * from '../../../examples/start/models.js'")
      writeFileSync(
        join(folder, 'db.ts'),
        'export let db; export const use = (given) => (db = given)',
      )
      use = (await import(join(folder, 'db.ts'))).use
    })

    database.setUp(async () => {
      sequelize = new Sequelize({ ...database.options, logging: false, models: [Person, Pet, Tag] })
      use(modelKysely(sequelize, { person: Person, pet: Pet, tag: Tag }))
      for (const [index, code] of blocks.entries()) {
        const file = join(folder, `recipe-${index}.ts`)
        writeFileSync(file, code)
        Object.assign(recipes, await import(file))
      }
    })

    afterAll(async () => {
      rmSync(folder, { recursive: true })
      await sequelize.close()
    })

    beforeEach(async () => {
      for (const model of [Tag, Pet, Person]) await model.drop()
      await sequelize.sync()
      await Person.bulkCreate([
        { firstName: 'Ada', email: 'a', password: 'secret' },
        { firstName: 'Bob' },
      ] as any)
      const times = { createdAt: LONG_AGO, updatedAt: LONG_AGO }
      await Pet.bulkCreate([
        { ownerId: 1, name: 'Rex', species: 'dog', visits: 1, ...times },
        { ownerId: 1, name: 'Tom', species: 'cat', visits: 5, ...times },
        { ownerId: 2, name: 'Kit', species: 'cat', visits: 2, ...times },
        { ownerId: 2, name: 'Max', species: 'cat', visits: 2 },
      ])
      await Tag.bulkCreate([
        { petId: 1, label: 'a' },
        { petId: 1, label: 'b' },
        { petId: 2, label: 'a' },
      ])
    })

    it('upserts, and finds or creates', async () => {
      const { rows } = await recipes.importPets([
        { ownerId: 2, name: 'Kit', species: 'dog' },
        { ownerId: 1, name: 'Kit', species: 'cat' },
      ])
      expect(rows).toEqual([
        { id: 3, name: 'Kit' },
        { id: await Pet.max('id'), name: 'Kit' },
      ])
      expect(await Pet.count({ where: { species: 'dog' } })).toBe(2)
      expect(await recipes.findOrCreate({ email: 'a', firstName: 'Other', password: 'x' })).toEqual(
        { id: 1, firstName: 'Ada' },
      )
      expect(await recipes.findOrCreate({ email: 'c', firstName: 'Cy', password: 'x' })).toEqual({
        id: await Person.max('id'),
        firstName: 'Cy',
      })
    })

    it('updates', async () => {
      await recipes.patchPet(1, { name: undefined, visits: 9 })
      await recipes.patchPet(1, {})
      await expect(recipes.misspelt()).rejects.toThrow(/nmae/)
      expect(await Pet.findByPk(1)).toMatchObject({ name: 'Rex', visits: 9 })
      const renamed = await recipes[family === 'mysql' ? 'renameOnMysql' : 'rename'](1, 'Rey')
      expect(renamed).toEqual({ ...(await Pet.findByPk(1))!.dataValues, name: 'Rey' })
      const seen = (...ids: number[]) => ids.map((id) => ({ id, updatedAt: LONG_AGO }))
      await expect(recipes.resetVisits(seen(1, 2))).rejects.toThrow(/has changed/)
      await recipes.resetVisits(seen(2, 3))
      expect(await Pet.count({ where: { visits: 0 } })).toBe(2)
    })

    it('filters and aggregates', async () => {
      expect(namesOf(await recipes.withAllTags(['a', 'b']))).toEqual(['Rex'])
      expect(await recipes.countCatOwners()).toEqual({ count: family === 'postgres' ? '2' : 2 })
      const statistics = (await recipes.withStatistics()).map((one: any) => [
        +one.get('petCount'),
        +one.get('meanVisits'),
      ])
      expect(statistics).toEqual([
        [2, 3],
        [2, 2],
      ])
    })

    it('unites and pages', async () => {
      const patients = await recipes.Patient.needingCare({ include: 'owner', order: ['name'] })
      expect(patients).toMatchObject([
        { name: 'Rex', owner: { firstName: 'Ada' } },
        { name: 'Tom' },
      ])
      expect(
        namesOf(await recipes.searchPets({ species: 'cat', sort: 'visits', page: 2, size: 2 })),
      ).toEqual(['Tom'])
      expect(namesOf(await recipes.searchPets({}))).toEqual(['Kit', 'Max', 'Rex', 'Tom'])
    })

    it('picks a table, keys a cache and fills a temporary table', async () => {
      const since = new Date('2021-01-01')
      expect(await recipes.createdSince('pet', since)).toEqual([
        { id: 4, createdAt: expect.any(Date) },
      ])
      expect(await recipes.createdSince('person', since)).toHaveLength(2)
      const keys = await Promise.all([1, 1, 2].map((id) => recipes.cacheKey({ where: { id } })))
      expect([keys[0] === keys[1], keys[0] === keys[2]]).toEqual([true, false])
      expect(namesOf(await recipes.catNames())).toEqual(['Tom', 'Kit', 'Max'])
    })
  },
  ({ family }) => family !== 'mssql',
)
