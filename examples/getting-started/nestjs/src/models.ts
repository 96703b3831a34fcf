import { BelongsTo, Column, HasMany, Model, Table } from 'sequelize-typescript'

@Table({ underscored: true })
export class Person extends Model {
  @Column({ allowNull: false })
  declare firstName: string

  @HasMany(() => Pet, 'ownerId')
  declare pets: Pet[]
}

@Table({ underscored: true })
export class Pet extends Model {
  @Column({ allowNull: false, unique: true })
  declare name: string

  @BelongsTo(() => Person, 'ownerId')
  declare owner: Person
}
