import { db } from './db.js'
import { sequelize } from './models.js'
import { adopt, listPeople, listPets } from './queries.js'

await sequelize.sync()
await adopt(sequelize, db, 'Ada', 'Rex')
await adopt(sequelize, db, 'Bob', 'Rex').catch((error) => console.log(error.name))
console.log(JSON.stringify(await listPets(db)))
console.log(JSON.stringify(await listPeople(db)))
await sequelize.close()
