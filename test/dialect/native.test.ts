import { sql } from 'kysely'
import { DataTypes, UniqueConstraintError } from 'sequelize'
import { expect, it } from 'vitest'
import { upsert, withOptions } from '../../src/index.js'
import {
  abortWhenSleeping,
  addItem,
  collect,
  failure,
  numbers,
  openItems,
  scalar,
  slowSelect,
} from '../support/items.js'
import { requireNative } from '../support/packages.js'
import { stored } from '../support/pets.js'
import { isPostgres, modelKysely, onEveryEngine } from '../support/targets.js'
import { expectWarnings } from '../support/warnings.js'

onEveryEngine(
  'native: true',
  (database) => {
    const open = () =>
      openItems(database, {
        native: true,
        dialectModule: requireNative('pg'),
        pool: { max: 1 },
      })

    it('keeps the zero bytes of a Buffer, and refuses one in text', async () => {
      const { sequelize, db } = await open()
      expect((sequelize.connectionManager as any).lib).toBe(requireNative('pg').native)
      const File = await sequelize.define<any>('File', { body: DataTypes.BLOB }).sync()
      const files = modelKysely(sequelize, { file: File })
      const body = Buffer.from([1, 0, 92, 255])
      await files.insertInto('file').values({ body }).execute()
      await upsert(
        files,
        'file',
        [2, 3].map((id) => ({ id, body })),
      )
      expect(await stored(File)).toMatchObject([{ body }, { body }, { body }])
      expect(await files.selectFrom('file').selectAll().where('body', '=', body).execute()).toEqual(
        await stored(File),
      )
      expect(await scalar(db, sql`${[body]}::bytea[]`)).toEqual([body])
      await expect(addItem(db, 'a\0b')).rejects.toThrow(/NUL character/)
    })

    it('refuses a search path that only the session could hold', async () => {
      const db = withOptions((await open()).db, { searchPath: 'public' })
      await addItem(db, 'a')
      await expect(sql`vacuum item`.execute(db)).rejects.toThrow(/without "native: true"/)
    })

    it('streams inside a transaction, and says so outside one', async () => {
      const { db } = await open()
      await expect(collect(numbers(db, 2).stream())).rejects.toThrow(/inside a transaction/)
      expect(
        await db.transaction().execute((trx) => collect(numbers(trx, 2).stream(7))),
      ).toHaveLength(100)
    })

    it.each(['cancel query', 'kill session'] as const)('stops a query by %s', async (strategy) => {
      expectWarnings(/failed in the background/)
      const { db } = await open()
      const options = abortWhenSleeping(database, strategy)
      await expect(slowSelect(db, 'postgres').execute(options)).rejects.toThrow('stop')
      expect(await scalar(db, sql`1`)).toBe(1)
    })

    it('reports errors, counts and an aborted transaction', async () => {
      const { db, names } = await open()
      expect(await addItem(db, 'a')).toMatchObject([{ numInsertedOrUpdatedRows: 1n }])
      await expect(addItem(db, 'a')).rejects.toThrow(UniqueConstraintError)
      await expect(
        db.transaction().execute((trx) => addItem(trx, 'b').then(() => failure(addItem(trx, 'a')))),
      ).rejects.toThrow(/aborted/)
      await failure(scalar(db, sql`pg_terminate_backend(pg_backend_pid())`))
      expect(await names()).toEqual(['a'])
    })
  },
  isPostgres,
)
