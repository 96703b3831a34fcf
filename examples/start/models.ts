import type {
  CreationOptional,
  InferAttributes,
  InferCreationAttributes,
  NonAttribute,
} from 'sequelize'
import {
  BelongsTo,
  Column,
  DataType,
  ForeignKey,
  HasMany,
  Model,
  Table,
} from 'sequelize-typescript'

@Table({ tableName: 'people', underscored: true, paranoid: true })
export class Person extends Model<InferAttributes<Person>, InferCreationAttributes<Person>> {
  declare id: CreationOptional<number>
  declare createdAt: CreationOptional<Date>
  declare updatedAt: CreationOptional<Date>
  declare deletedAt: CreationOptional<Date | null>

  @Column({ type: DataType.STRING, allowNull: false })
  declare firstName: string

  @Column({ type: DataType.STRING, unique: true })
  declare email: string | null

  @Column(DataType.STRING)
  declare password: string | null

  @HasMany(() => Pet)
  declare pets?: NonAttribute<Pet[]>
}

@Table({ tableName: 'pets', underscored: true })
export class Pet extends Model<InferAttributes<Pet>, InferCreationAttributes<Pet>> {
  declare id: CreationOptional<number>
  declare createdAt: CreationOptional<Date>
  declare updatedAt: CreationOptional<Date>

  @ForeignKey(() => Person)
  @Column({ type: DataType.INTEGER, allowNull: false, unique: 'name_per_owner' })
  declare ownerId: number

  @Column({ type: DataType.STRING, allowNull: false, unique: 'name_per_owner' })
  declare name: string

  @Column({ type: DataType.STRING, allowNull: false })
  declare species: 'cat' | 'dog'

  @Column({ type: DataType.INTEGER, allowNull: false, defaultValue: 0 })
  declare visits: CreationOptional<number>

  @BelongsTo(() => Person)
  declare owner?: NonAttribute<Person>

  @HasMany(() => Tag)
  declare tags?: NonAttribute<Tag[]>
}

@Table({ tableName: 'tags', underscored: true, timestamps: false })
export class Tag extends Model<InferAttributes<Tag>, InferCreationAttributes<Tag>> {
  @ForeignKey(() => Pet)
  @Column({ type: DataType.INTEGER, primaryKey: true })
  declare petId: number

  @Column({ type: DataType.STRING(50), primaryKey: true })
  declare label: string
}
