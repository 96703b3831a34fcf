module.exports = (sequelize, DataTypes) => {
  const firstName = { type: DataTypes.STRING, allowNull: false }
  const Person = sequelize.define('Person', { firstName }, { timestamps: false })
  Person.associate = ({ Pet }) => Person.hasMany(Pet, { as: 'pets', foreignKey: 'ownerId' })
  return Person
}
