import type { Generated, Kysely } from 'kysely'
import type { Sequelize } from 'sequelize'
import { expectAssignable, expectError, expectType } from 'tsd'
import { createKysely, type KyselifyDatabase } from '../src/index.js'
import { Person, Pet } from './models.js'

declare const sequelize: Sequelize
const models = { person: Person, pet: Pet }

interface Database {
  person: { id: Generated<number>; name: string }
  pet: { id: Generated<number> }
}

expectAssignable<Kysely<Database>>(createKysely<Database>({ sequelize, models }))
expectAssignable<Kysely<Database>>(createKysely<Database>({ sequelize, models: sequelize.models }))
expectError(createKysely<Database>({ sequelize, models: { person: Person, pets: Pet } }))
expectError(createKysely<Database>({ sequelize, models: { person: 1 } }))

expectAssignable<Kysely<Database>>(createKysely<Database>({ sequelize, models: () => models }))
expectError(createKysely<Database>({ sequelize, models: () => ({ person: 1 }) }))

// Inference works as it does without that way in.
type Inferred = Kysely<KyselifyDatabase<typeof models>>
declare const made: ReturnType<typeof createKysely<typeof models>>
expectType<Inferred>(made)
expectType<Inferred>(createKysely({ sequelize, models }))
expectType<Inferred>(createKysely<typeof models>({ sequelize, models }))
expectError(createKysely({ sequelize, models: { person: 1 } }))
expectType<Inferred>(createKysely({ sequelize, models: () => models, enforce: true }))
expectType<Inferred>(createKysely({ sequelize, models: () => ({ person: Person, pet: Pet }) }))
expectType<Inferred>(createKysely<typeof models>({ sequelize, models: () => models }))
expectType<Inferred>(createKysely({ sequelize, models, enforce: { hooks: false } }))
expectError(createKysely({ sequelize, models, enforce: { getters: false } }))
declare const either: { one: typeof Person } | { one: typeof Pet }
expectType<Kysely<KyselifyDatabase<typeof either>>>(createKysely({ sequelize, models: either }))
declare const config: Parameters<typeof createKysely<typeof models>>[0]
expectType<typeof models | (() => typeof models)>(config.models)
expectType<Inferred[]>([{ sequelize, models }].map(createKysely))
const promised = Promise.resolve({ sequelize, models }).then(createKysely)
expectType<Promise<Inferred>>(promised)
declare function once<Given extends unknown[], Result>(
  run: (...given: Given) => Result,
): (...given: Given) => Result
expectType<Inferred>(once(createKysely)({ sequelize, models }))
export const wrapped: typeof createKysely = (config) => createKysely(config)
expectError((): Kysely<{ person: { age: number } }> => createKysely({ sequelize, models }))

export function open<Models extends Record<keyof Models, typeof Person>>(
  given: Models,
): Kysely<KyselifyDatabase<Models>>[] {
  return [
    createKysely({ sequelize, models: given }),
    createKysely<Models>({ sequelize, models: given }),
  ]
}
