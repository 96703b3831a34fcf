import { withTransaction } from 'kysely-sequelize-bridge'
import type { Sequelize } from 'sequelize'
import { include, innerJoin, type Db } from './db.js'
import { Person } from './models.js'

// A join. The joined table goes by the association's name.
export const listPets = (db: Db) =>
  db
    .selectFrom('pet')
    .$call(innerJoin('pet.owner'))
    .select(['pet.name', 'owner.firstName as owner'])
    .orderBy('pet.name')
    .execute()

// A nested load. `eb` is Kysely's expression builder, which knows the query's tables.
export const listPeople = (db: Db) =>
  db
    .selectFrom('person')
    .select('firstName')
    .select((eb) => include(eb, 'person.pets', (pets) => pets.select('name').orderBy('name')))
    .execute()

// A shared transaction. If Kysely's insert fails, Sequelize's is rolled back too.
export const adopt = (sequelize: Sequelize, db: Db, firstName: string, name: string) =>
  sequelize.transaction(async (transaction) => {
    const owner = await Person.create({ firstName }, { transaction })
    const trx = withTransaction(db, transaction)
    await trx.insertInto('pet').values({ name, ownerId: owner.id }).execute()
  })
