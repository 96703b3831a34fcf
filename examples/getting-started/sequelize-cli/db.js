const { associationsOf, createKysely } = require('kysely-sequelize-bridge')
const { Person, Pet, sequelize } = require('./models')

const models = { person: Person, pet: Pet }

/** @type {import('kysely').Kysely<import('./db-types').Database>} */
const db = /** @type {any} */ (createKysely({ sequelize, models, enforce: { hooks: 'run' } }))

/** @type {ReturnType<typeof associationsOf<import('./db-types').Associations>>} */
const { include, innerJoin } = /** @type {any} */ (associationsOf(models))

module.exports = { db, include, innerJoin }
