import type { Kysely } from 'kysely'
import { Model, type ModelStatic, type Sequelize } from 'sequelize'
import type {
  CreationOptional,
  InferAttributes,
  InferCreationAttributes,
  NonAttribute,
} from 'sequelize'
import { Model as Decorated } from 'sequelize-typescript'
import { expectType } from 'tsd'
import { associationsOf, createKysely } from '../src/index.js'

class Person extends Model<InferAttributes<Person>, InferCreationAttributes<Person>> {
  declare id: CreationOptional<number>
  declare firstName: string
  declare pets?: NonAttribute<Pet[]>
  declare boss?: NonAttribute<Person | null>
  declare passport: NonAttribute<Passport>
  declare getPets: () => Promise<Pet[]>
}

class Pet extends Decorated {
  declare id: number
  declare name: string
  declare bornAt: Date
  declare owner: Person
  declare tags: (Tag & { PetTag: PetTag })[]
  declare labels?: readonly Tag[]
}

class Puppy extends Pet {
  declare weeks: number
}

interface Tag extends Model<{ id: number; label: string }> {
  id: number
  label: string
  pets?: Pet[]
}

class PetTag extends Model<{ id: number; addedAt: Date }> {
  declare id: number
  declare addedAt: Date
}

class Passport extends Model {
  declare id: number
  declare number: string
}

declare const sequelize: Sequelize
declare const tag: ModelStatic<Tag>
declare const untyped: ModelStatic<Model>
const models = {
  person: Person,
  pet: Pet,
  puppy: Puppy,
  tag,
  petTag: PetTag,
  'gov.passport': Passport,
  untyped,
}
const db = createKysely<typeof models, { tag: { label: 'good' | 'loud' } }>({ sequelize, models })
const { include, related, innerJoin, leftJoin } = associationsOf(models)
type TagRow = { id: number; label: 'good' | 'loud' }
const people = db.selectFrom('person')

expectType<{ firstName: string; pets: { name: string; bornAt: Date; tags: TagRow[] }[] }[]>(
  await people
    .select((eb) => [
      'firstName',
      include(eb, 'person.pets', (pets) =>
        pets
          .select((pet) => ['name', 'bornAt', include(pet, 'pet.tags')])
          .orderBy('name')
          .limit(3),
      ),
    ])
    .where((eb) => eb.exists(related(eb, 'person.pets').select('id').where('name', '=', 'Rex')))
    .execute(),
)

expectType<
  { chief: { id: number; firstName: string } | null; passport: { number: string } | null }[]
>(
  await db
    .selectFrom('person as p')
    .select((eb) => [
      include(eb, 'person.boss', { from: 'p' }).as('chief'),
      include(eb, 'person.passport', (one) => one.select('number'), { from: 'p' }),
    ])
    .execute(),
)

// A junction's attributes can be selected, and `selectAll()` leaves them out.
expectType<{ tags: { addedAt: Date }[]; all: TagRow[]; labels: TagRow[] }[]>(
  await db
    .selectFrom('pet')
    .select((eb) => [
      include(eb, 'pet.tags', (tags) => tags.select('petTag.addedAt')),
      include(eb, 'pet.tags', (tags) => tags.selectAll()).as('all'),
      include(eb, 'pet.labels', (tags) => tags.where('label', '=', 'good')),
    ])
    .execute(),
)

expectType<
  { name: string; firstName: string; label: 'good' | 'loud' | null; addedAt: Date | null }[]
>(
  await db
    .selectFrom('pet')
    .$call(innerJoin('pet.owner'))
    .$call(leftJoin('pet.tags'))
    .select(['name', 'owner.firstName', 'tags.label', 'petTag.addedAt'])
    .execute(),
)

expectType<{ pets: { name: string }[] }[]>(
  await db.transaction().execute((trx) =>
    trx
      .selectFrom('tag')
      .select((eb) => include(eb, 'tag.pets', (pets) => pets.select('pet.name')))
      .execute(),
  ),
)

// @ts-expect-error -- no such association
people.select((eb) => include(eb, 'person.toys'))
// @ts-expect-error -- an attribute
people.select((eb) => include(eb, 'person.firstName'))
// @ts-expect-error -- a method
innerJoin('person.getPets')
// @ts-expect-error -- no such column
people.select((eb) => include(eb, 'person.pets', (pets) => pets.select('weeks')))
// @ts-expect-error -- the parent is not in the include's statement
people.select((eb) => include(eb, 'person.pets', (pets) => pets.select('person.id')))
// @ts-expect-error -- no such alias
people.select((eb) => include(eb, 'person.pets', { from: 'p' }))
// @ts-expect-error -- no such column
people.where((eb) => eb.exists(related(eb, 'person.pets').select('label')))
// @ts-expect-error -- the target goes by the association's name
people.$call(innerJoin('person.pets')).select('pet.name')

// As a generated file has them.
interface Tables {
  a: { id: number }
  b: { id: number; text: string }
}
interface Associations {
  a: { bs: { target: 'b'; many: true } }
  b: Record<never, never>
}
declare const generated: Kysely<Tables>
const listed = associationsOf<Associations>(sequelize.models)
associationsOf<Associations>(() => ({ a: untyped, b: untyped }))
expectType<{ bs: { id: number; text: string }[] }[]>(
  await generated
    .selectFrom('a')
    .select((eb) => listed.include(eb, 'a.bs'))
    .execute(),
)
// @ts-expect-error -- "b" has none
listed.leftJoin('b.as')
associationsOf(() => models).leftJoin('pet.owner')
