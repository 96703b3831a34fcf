exports.up = async (queryInterface, { INTEGER, STRING }) => {
  const id = { type: INTEGER, primaryKey: true, autoIncrement: true }
  await queryInterface.createTable('People', { id, firstName: { type: STRING, allowNull: false } })
  await queryInterface.createTable('Pets', {
    id,
    name: { type: STRING, allowNull: false, unique: true },
    ownerId: { type: INTEGER, references: { model: 'People' } },
  })
}
