import type { Kysely } from 'kysely'
import type { Model, ModelDefined, ModelStatic } from 'sequelize'
import { Model as DecoratedModel } from 'sequelize-typescript'
import { expectError, expectType } from 'tsd'
import { defineFilter, type Filter, type FilterRules } from '../src/filter/index.js'
import type { KyselifyDatabase } from '../src/types/index.js'
import { Person, Pet } from './models.js'

declare const db: Kysely<KyselifyDatabase<{ person: typeof Person; pet: typeof Pet }>>

const rules: FilterRules<typeof Person> = {
  filterBy: ['id', { about: 'bio' }],
  searchBy: ['name'],
  orderBy: ['name'],
  include: { pets: { filterBy: ['species'], required: false, include: { owner: {} } } },
  preset: {
    where: { $or: [{ 'pets.species': 'dog' }, { 'pets.owner.name': { $ne: null } }] },
    order: ['id', ['name', 'DESC']],
    include: ['pets', { as: 'pets', attributes: ['species'] }],
  },
  customFilters: { nickname: (value) => ({ name: value }) },
  customOrders: {
    newest: (direction) => [['id', direction]],
    about: (direction) => [['bio', `${direction} NULLS LAST`]],
  },
  strict: true,
}
const people = defineFilter(Person, rules)
expectType<Filter<typeof Person>>(people)

// Both outputs keep their row types
const request = people.parseQueryString('')
const options = request.findOptions()
expectType<Person[]>(await Person.findAll(options))
expectType<Person[]>(await Person.findAll({ ...options, where: { ...options.where, name: 'Ada' } }))
expectType<{ rows: Person[]; count: number }>(await Person.findAndCountAll(options))
expectType<number>(await Person.count(request.countOptions()))
expectType<{ name: string }[]>(
  await request.applyTo(db.selectFrom('person as p').select('p.name')).execute(),
)
expectError(request.applyTo(db.deleteFrom('person')))

// A misspelt name does not compile
expectError(defineFilter(Person, { filterBy: ['nmae'] }))
expectError(defineFilter(Person, { filterBy: [{ about: 'boi' }] }))
expectError(defineFilter(Person, { searchBy: ['pets'] }))
expectError(defineFilter(Person, { orderBy: ['getPets'] }))
expectError(defineFilter(Person, { groupBy: ['nmae'] }))
expectError(defineFilter(Person, { attributes: ['nmae'] }))
expectError(defineFilter(Person, { filterby: ['name'] }))
expectError(defineFilter(Person, { include: { pest: {} } }))
expectError(defineFilter(Person, { include: { pets: { filterBy: ['name'] } } }))
expectError(defineFilter(Person, { preset: { where: { 'pets.name': 1 } } }))
expectError(defineFilter(Person, { preset: { include: ['pest'] } }))
expectError(defineFilter(Person, { defaults: { order: [['nmae', 'ASC']] } }))
expectError(defineFilter(Person, { limits: { size: 1 } }))

// sequelize-typescript
class Club extends DecoratedModel {
  declare title: string
  declare members: Person[]
}
defineFilter(Club, { filterBy: ['id', 'title'], include: { members: { orderBy: ['bio'] } } })
expectError(defineFilter(Club, { filterBy: ['members'] }))
expectError(defineFilter(Club, { include: { title: {} } }))

// What a model's type does not say is left to the check at run time
declare const Toy: ModelDefined<{ id: number; price: number }, { price: number }>
declare const Untyped: ModelStatic<Model>
defineFilter(Toy, { filterBy: ['price'], include: { maker: { filterBy: ['name'] } } })
defineFilter(Untyped, { filterBy: ['any'], preset: { where: { any: 1, $or: [{ other: 2 }] } } })
expectError(defineFilter(Toy, { filterBy: ['prize'] }))
