import { toLiteral, upsert, withTransaction } from 'kysely-sequelize-bridge'
import { Op } from 'sequelize'
import { db, include, innerJoin, related, sequelize } from './db.js'
import { Person, Pet } from './models.js'

function show(title: string, rows: readonly object[]): void {
  console.log(`\n${title}`)
  console.table(rows)
}

await sequelize.sync()

// Sequelize writes.
const ada = await Person.create({ firstName: 'Ada' })
const bob = await Person.create({ firstName: 'Bob' })
await Pet.bulkCreate([
  { ownerId: ada.id, name: 'Rex', species: 'dog', visits: 2 },
  { ownerId: ada.id, name: 'Tom', species: 'cat' },
  { ownerId: bob.id, name: 'Kit', species: 'cat' },
])

show(
  'A typed join, in attribute names',
  await db
    .selectFrom('pet')
    .$call(innerJoin('pet.owner'))
    .select(['pet.name', 'pet.species', 'owner.firstName as owner', 'pet.createdAt'])
    .orderBy('pet.name')
    .execute(),
)

show(
  'A correlated subquery',
  await db
    .selectFrom('person')
    .select((eb) => [
      'firstName',
      related(eb, 'person.pets').select(eb.fn.countAll<number>().as('n')).as('pets'),
    ])
    .execute(),
)

const people = await db
  .selectFrom('person')
  .select((eb) => [
    'firstName',
    include(eb, 'person.pets', (pets) =>
      pets.select(['name', 'createdAt']).orderBy('name').limit(2),
    ),
  ])
  .execute()
console.log('\nA nested load, with at most two pets for each person')
console.dir(people, { depth: 3 })

const { rows } = await upsert(
  db,
  'pet',
  [
    { ownerId: ada.id, name: 'Rex', species: 'dog', visits: 1 },
    { ownerId: bob.id, name: 'Max', species: 'cat', visits: 1 },
  ],
  {
    update: (eb) => ({ visits: eb('pet.visits', '+', eb.ref('excluded.visits')) }),
    returning: ['id', 'name', 'visits'],
  },
)
show('An upsert on (ownerId, name) that adds to a counter', rows)

const dogOwners = db.selectFrom('pet').select('ownerId').where('species', '=', 'dog')
show(
  "A Kysely subquery inside Sequelize's findAll",
  await Person.findAll({
    attributes: ['id', 'firstName'],
    where: { id: { [Op.in]: toLiteral(db, dogOwners) } },
    raw: true,
  }),
)

// Both libraries write in one transaction, and its rollback undoes both.
const counts = async (on: typeof db): Promise<object> => ({
  people: (await on.selectFrom('person').select('id').execute()).length,
  pets: (await on.selectFrom('pet').select('id').execute()).length,
})
const transaction = await sequelize.transaction()
const trx = withTransaction(db, transaction)
const cy = await Person.create({ firstName: 'Cy' }, { transaction })
await trx.insertInto('pet').values({ ownerId: cy.id, name: 'Pip', species: 'dog' }).execute()
const inside = await counts(trx)
await transaction.rollback()
show('One transaction for both', [
  { when: 'inside', ...inside },
  { when: 'after the rollback', ...(await counts(db)) },
])

await db.destroy()
