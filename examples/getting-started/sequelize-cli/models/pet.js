module.exports = (sequelize, DataTypes) => {
  const name = { type: DataTypes.STRING, allowNull: false, unique: true }
  const Pet = sequelize.define('Pet', { name }, { timestamps: false })
  Pet.associate = ({ Person }) => Pet.belongsTo(Person, { as: 'owner', foreignKey: 'ownerId' })
  return Pet
}
