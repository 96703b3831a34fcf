// The ways of the matrix. Each reaches the model `Note`, and says what Sequelize does in its place.
// The board with a note's id has that note alone.

import { sql, type Kysely } from 'kysely'
import { defineFilter } from '../../src/filter/index.js'
import { countRows, findAllFrom, toQuery, upsert, withOptions } from '../../src/index.js'
import { hasPostgresMerge, type Target } from '../support/targets.js'
import type { Rule } from './rules.js'

export interface Scene {
  db: Kysely<any>
  helpers: Record<string, any>
  Board: any
  Note: any
  text: string
}

export interface Oracle {
  rule: Rule
  text: string
  /** The notes that Sequelize finds, as plain objects. */
  find(options?: object): Promise<any[]>
  create(id: number): Promise<unknown>
  update(notes: any[], values?: object): Promise<unknown>
  destroy(notes: any[]): Promise<unknown>
  /** Calls a method on the instance of each note. */
  each(notes: any[], call: (note: any, options: object) => Promise<unknown>): Promise<void>
}

export interface Way {
  name: string
  /** What a rule's refusal can name. A read is judged by its result, and a write by the tables. */
  tags: string[]
  only?: (target: Target) => boolean
  run(scene: Scene): Promise<unknown>
  orm(oracle: Oracle): Promise<unknown>
}

export const BOARDS = [1, 2, 3, 4, 10]
const NEW = 10

const idsOf = (rows: any[]) => rows.map(({ id }) => id)
const rows = ({ find }: Oracle) => find()
const ids = ({ find }: Oracle) => find().then(idsOf)
const boards = ({ db }: Scene) => db.selectFrom('board').select('board.id').orderBy('board.id')

const finds = (name: string, run: Way['run'], orm: Way['orm'] = rows): Way => ({
  name,
  tags: ['reads', 'finds'],
  run,
  orm,
})
const follows = (name: string, run: Way['run'], orm: Way['orm'] = rows): Way => ({
  name,
  tags: ['reads'],
  run,
  orm,
})

const including =
  (path: string) =>
  async ({ db, helpers }: Scene) => {
    const found = await db
      .selectFrom('board')
      .select((eb) => helpers.include(eb, path).as('found'))
      .orderBy('id')
      .execute()
    return found.flatMap(({ found }: any) => found ?? [])
  }

const filtering =
  (query: string) =>
  ({ db, Board }: Scene) => {
    const include = {
      notes: { filterBy: ['text'], searchBy: ['text'] },
      linked: { filterBy: ['text'] },
      first: { orderBy: ['text'] },
    }
    const request = defineFilter(Board, { include } as never).parseQueryString(query)
    return request.applyTo(db.selectFrom('board').select('board.id')).execute().then(idsOf)
  }
// `paranoid: false` is for the filtered model, as it is in Sequelize.
const filtered = ({ find, rule }: Oracle) => find({ paranoid: !rule.reachesFilters }).then(idsOf)

const incoming = ({ text }: Scene) => BOARDS.map((id) => ({ id, text }))
/** A conflict reaches soft-deleted rows too, as they hold their keys. */
const conflicting = async ({ find, update, create, text }: Oracle, more = {}) => {
  await update(await find({ paranoid: false }), { text, ...more })
  await create(NEW)
}
const CONFLICTS = ['inserts', 'updates', 'conflicts', 'changes']

export const WAYS: Way[] = [
  finds('from', ({ db }) => db.selectFrom('note').selectAll().orderBy('id').execute()),
  finds('join', ({ db }) =>
    db
      .selectFrom('board')
      .innerJoin('note', 'note.boardId', 'board.id')
      .selectAll('note')
      .orderBy('note.id')
      .execute(),
  ),
  finds('subquery', ({ db }) =>
    db
      .selectFrom((eb) => eb.selectFrom('note').selectAll().as('n'))
      .selectAll()
      .orderBy('id')
      .execute(),
  ),
  finds(
    'countRows',
    ({ db }) => countRows(db.selectFrom('note').selectAll().limit(1)),
    async ({ find }) => (await find()).length,
  ),
  {
    name: 'findAllFrom',
    tags: ['reads', 'finds', 'run by Sequelize'],
    run: ({ db, Note }) =>
      findAllFrom(db, Note.unscoped(), db.selectFrom('note').select('id'), { order: ['id'] }).then(
        idsOf,
      ),
    orm: ids,
  },
  {
    name: 'toQuery',
    tags: ['reads', 'finds', 'run by Sequelize'],
    run: async ({ db, Note }) => {
      const query = db.selectFrom('note').select('id').orderBy('id')
      return idsOf(await Note.sequelize.query(...toQuery(db, query, { type: 'SELECT' })))
    },
    orm: ids,
  },
  follows('include', including('board.notes')),
  follows('include of one', including('board.first')),
  follows('include through a junction', including('board.linked')),
  follows(
    'related',
    (scene) =>
      boards(scene)
        .where((eb) => eb.exists(scene.helpers.related(eb, 'board.notes')))
        .execute()
        .then(idsOf),
    ids,
  ),
  follows('association join', ({ db, helpers }) =>
    db
      .selectFrom('board')
      .$call(helpers.innerJoin('board.notes'))
      .selectAll('notes' as never)
      .orderBy('board.id')
      .execute(),
  ),
  follows(
    'left association join',
    (scene) =>
      (boards(scene).$call(scene.helpers.leftJoin('board.linked')) as any)
        .where('linked.id', 'is not', null)
        .execute()
        .then(idsOf),
    ids,
  ),
  follows("a filter's condition", filtering('notes.text[startsWith]=note'), filtered),
  follows(
    "a filter's condition through a junction",
    filtering('linked.text[startsWith]=note'),
    filtered,
  ),
  follows("a filter's search", filtering('search=note'), filtered),
  follows("a filter's order", filtering('first.text=DESC NULLS LAST'), async (oracle) => [
    ...new Set([...(await filtered(oracle)).reverse(), ...BOARDS]),
  ]),
  {
    name: 'insert',
    tags: ['inserts'],
    run: ({ db, text }) => db.insertInto('note').values({ id: NEW, text }).execute(),
    orm: ({ create }) => create(NEW),
  },
  {
    name: 'update',
    tags: ['updates', 'changes'],
    run: ({ db, text }) => db.updateTable('note').set({ text }).execute(),
    orm: async ({ find, update, text }) => update(await find(), { text }),
  },
  {
    name: 'delete',
    tags: ['deletes', 'changes'],
    run: ({ db }) => db.deleteFrom('note').execute(),
    orm: async ({ find, destroy }) => destroy(await find({ paranoid: false })),
  },
  {
    name: 'conflict update',
    tags: CONFLICTS,
    only: ({ family }) => family === 'postgres' || family === 'sqlite',
    run: (scene) =>
      scene.db
        .insertInto('note')
        .values(incoming(scene))
        .onConflict((conflict) =>
          conflict.column('id').doUpdateSet((eb) => ({ text: eb.ref('excluded.text') })),
        )
        .execute(),
    orm: conflicting,
  },
  {
    name: 'on duplicate key',
    tags: [...CONFLICTS, 'on duplicate key'],
    only: ({ family }) => family === 'mysql',
    run: (scene) =>
      scene.db
        .insertInto('note')
        .values(incoming(scene))
        .onDuplicateKeyUpdate({ text: sql.ref('excluded.text') })
        .execute(),
    orm: conflicting,
  },
  {
    name: 'merge',
    tags: ['inserts', 'updates', 'changes', 'merges'],
    only: hasPostgresMerge,
    run: ({ db, text }) =>
      db
        .mergeInto('note')
        .using('board', 'board.id', 'note.id')
        .whenMatched()
        .thenUpdateSet({ text })
        .whenNotMatchedAnd('board.id', '=', NEW)
        .thenInsertValues({ id: NEW, text })
        .execute(),
    orm: async ({ find, update, create, text }) =>
      update(await find(), { text }).then(() => create(NEW)),
  },
  {
    name: 'upsert',
    tags: [...CONFLICTS, 'restores'],
    run: (scene) => upsert(scene.db, 'note', incoming(scene)),
    orm: (oracle) =>
      conflicting(oracle, oracle.rule.orm?.paranoid === false ? {} : { deletedAt: null }),
  },
]

/** A write of the list above under `hooks: 'run'`, on a model with a hook for it. */
function throughHooks(name: string, tags: string[], orm?: Way['orm']): Way {
  const plain = WAYS.find((way) => way.name === name)!
  const types = ['afterCreate', 'afterUpdate', 'afterDestroy']
  return {
    name: `${name} through hooks`,
    tags: [...tags, 'run by Sequelize'],
    orm: orm ?? plain.orm,
    async run(scene) {
      const calls: string[] = []
      for (const type of types) scene.Note.addHook(type, 'matrix', () => void calls.push(type))
      const db = withOptions(scene.db, { enforce: { hooks: 'run' } })
      await plain
        .run({ ...scene, db })
        .finally(() => types.forEach((type) => scene.Note.removeHook(type, 'matrix')))
      if (calls.length === 0) throw new Error('No hook ran.')
    },
  }
}

WAYS.push(
  throughHooks('insert', ['validates']),
  throughHooks('update', ['validates', 'changes']),
  throughHooks('upsert', ['validates', 'changes']),
  // Unlike `Model.destroy`, an instance's soft delete sets `updatedAt`.
  throughHooks('delete', ['changes'], async ({ find, each, rule }) =>
    each(await find({ paranoid: !rule.orm?.force }), (note, options) => note.destroy(options)),
  ),
)
