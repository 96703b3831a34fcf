module.exports = require('../node_modules/sqlite3')
