const { withTransaction } = require('kysely-sequelize-bridge')
const { db, include, innerJoin } = require('./db')
const { Person, sequelize } = require('./models')

const adopt = (firstName, name) =>
  sequelize.transaction(async (transaction) => {
    const owner = await Person.create({ firstName }, { transaction })
    const trx = withTransaction(db, transaction)
    await trx.insertInto('pet').values({ name, ownerId: owner.id }).execute()
  })

async function main() {
  await adopt('Ada', 'Rex')
  await adopt('Bob', 'Rex').catch((error) => console.log(error.name))

  const pets = await db
    .selectFrom('pet')
    .$call(innerJoin('pet.owner'))
    .select(['pet.name', 'owner.firstName as owner'])
    .execute()
  console.log(JSON.stringify(pets))

  const people = await db
    .selectFrom('person')
    .select('firstName')
    .select((eb) => include(eb, 'person.pets', (pets) => pets.select('name')))
    .execute()
  console.log(JSON.stringify(people))
  await sequelize.close()
}

main()
