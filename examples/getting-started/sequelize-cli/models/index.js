const { DataTypes, Sequelize } = require('sequelize')

const sequelize = new Sequelize(require('../config/config.json').development)
const Person = require('./person')(sequelize, DataTypes)
const Pet = require('./pet')(sequelize, DataTypes)
for (const model of [Person, Pet]) model.associate(sequelize.models)

module.exports = { sequelize, Person, Pet }
