import type { Generated, Kysely } from 'kysely'
import type { Sequelize } from 'sequelize'
import { expectError, expectType } from 'tsd'
import { createKysely, type KyselifyDatabase } from '../src/index.js'
import { Person, Pet } from './models.js'

declare const sequelize: Sequelize
const models = { person: Person, pet: Pet }

interface Database {
  person: { id: Generated<number>; name: string }
  pet: { id: Generated<number> }
}

expectType<Kysely<Database>>(createKysely<Database>({ sequelize, models }))
expectType<Kysely<Database>>(createKysely<Database>({ sequelize, models: sequelize.models }))
expectError(createKysely<Database>({ sequelize, models: { person: Person, pets: Pet } }))
expectError(createKysely<Database>({ sequelize, models: { person: 1 } }))

// The signature that infers the types is still taken wherever it was.
type Inferred = Kysely<KyselifyDatabase<typeof models>>
declare const made: ReturnType<typeof createKysely<typeof models>>
expectType<Inferred>(made)
expectType<Inferred>(createKysely({ sequelize, models }))
expectType<Inferred>(createKysely<typeof models>({ sequelize, models }))
expectError(createKysely({ sequelize, models: { person: 1 } }))
expectError((): Kysely<{ person: { age: number } }> => createKysely({ sequelize, models }))

export function open<Models extends Record<keyof Models, typeof Person>>(
  given: Models,
): Kysely<KyselifyDatabase<Models>>[] {
  return [
    createKysely({ sequelize, models: given }),
    createKysely<Models>({ sequelize, models: given }),
  ]
}
