import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'kysely'
import { DataTypes, ValidationError } from 'sequelize'
import { expect, it } from 'vitest'
import { toQuery, upsert, withOptions } from '../../src/index.js'
import { stored } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine } from '../support/targets.js'

onEveryEngine('validations', (database) => {
  const { family } = database.target

  async function open(options = {}) {
    const sequelize = database.open({ pool: { max: 1 }, ...options })
    const Note = sequelize.define<any>('Note', {
      text: { type: DataTypes.STRING, allowNull: false },
      size: DataTypes.INTEGER,
    })
    const User = sequelize.define<any>(
      'User',
      {
        email: {
          type: DataTypes.STRING,
          allowNull: false,
          set(email: string) {
            this.setDataValue('email', email.trim())
          },
          validate: {
            isEmail: true,
            async isFree(email: string) {
              await sleep(1)
              if (await Note.count({ where: { text: email } })) throw new Error('It is reserved.')
            },
          },
        },
        low: { type: DataTypes.INTEGER, validate: { min: 1 } },
        high: DataTypes.INTEGER,
        createdAt: { type: DataTypes.DATE, allowNull: false },
      },
      {
        validate: {
          inOrder(this: any) {
            if (this.low > this.high) throw new Error('They are out of order.')
          },
        },
      },
    )
    await sequelize.sync({ force: true })
    await Note.create({ text: 'root@example.com' })
    await User.create({ email: 'ada@example.com' })
    return { User, Note, db: modelKysely(sequelize, { user: User, note: Note }, { enforce: true }) }
  }

  async function expectInvalid(running: Promise<unknown>, message: RegExp) {
    const error = await running.catch((error) => error)
    expect(error).toBeInstanceOf(ValidationError)
    expect(error.message).toMatch(message)
  }

  it('writes nothing unless every row is valid, on every way in', async () => {
    const { db, User } = await open()
    const before = await stored(User)
    const valid = { id: 1, email: 'bob@example.com' }
    const insert = db.insertInto('user')
    for (const [values, message] of [
      [{ email: 'nope' }, /isEmail on email/],
      [{ email: ' root@example.com ' }, /reserved/],
      [{ low: 0 }, /min on low/],
      [{ low: 3, high: 2 }, /out of order/],
    ] as const) {
      const rows = [
        { ...valid, id: 2 },
        { ...valid, id: 3, ...values },
      ]
      const update = db.updateTable('user').set(values)
      await expectInvalid(insert.values(rows).execute(), message)
      await expectInvalid(insert.values(rows).stream().next(), message)
      await expectInvalid(update.execute(), message)
      await expectInvalid(db.executeQuery(update.compile()), message)
      await expectInvalid(sql`${update}`.execute(db), message)
      await expectInvalid(upsert(db, 'user', rows), message)
      await expectInvalid(upsert(db, 'user', valid, { update: values }), message)
      await expectInvalid(insert.values(valid).onDuplicateKeyUpdate(values).execute(), message)
      const merge = db.mergeInto('user').using('note', 'note.id', 'user.id')
      await expectInvalid(merge.whenMatched().thenUpdateSet(values).execute(), message)
      await expectInvalid(merge.whenNotMatched().thenInsertValues(rows[1]!).execute(), message)
    }
    expect(await stored(User)).toEqual(before)
  })

  it('checks an insert whole, and an update only in what it sets', async () => {
    const { db, User } = await open()
    await expectInvalid(
      db.insertInto('user').values({ low: 1 }).execute(),
      /User.email cannot be null/,
    )
    await db
      .insertInto('user')
      .values({ email: ' bob@example.com ', low: sql`0` })
      .execute()
    await db.updateTable('user').set({ high: 5 }).execute()
    expect(await stored(User)).toMatchObject([{ high: 5 }, { email: 'bob@example.com', low: 0 }])
  })

  it('gives the errors of a model without validators', async () => {
    const { db } = await open()
    await expectInvalid(db.insertInto('note').defaultValues().execute(), /text cannot be null/)
    await expectInvalid(
      db
        .insertInto('note')
        .values([{ text: 'a' }, { size: 1 }])
        .execute(),
      /cannot be null/,
    )
    await expectInvalid(db.updateTable('note').set({ text: null }).execute(), /cannot be null/)
    await expectInvalid(
      upsert(db, 'note', { id: 1, text: { a: 1 } }),
      /cannot be an array or an object/,
    )
    const nulls = db.selectFrom('user').select(sql.val(null).as('text'))
    await expectInvalid(
      db.insertInto('note').columns(['text']).expression(nulls).execute(),
      /cannot be null/,
    )
  })

  it('shows a validator of the whole row what is known, and does not let it write', async () => {
    const { db, User } = await open()
    User.options.validate = {
      inOrder(this: any) {
        if (!(this.low <= this.high)) throw new Error('They are out of order.')
        if (this.changed('high') && this.high === 7) throw new Error('It is unlucky.')
        if (this.high === 9) this.low = 9
      },
    }
    const row = { id: 1, email: 'ada@example.com', low: 1, high: 2 }
    const low = sql.ref('excluded.low')
    await upsert(db, 'user', { ...row, low: 2 }, { update: { low, high: 3 } })
    await expectInvalid(
      upsert(db, 'user', { ...row, low: 2 }, { update: { low, high: 1 } }),
      /out of order/,
    )
    await db
      .updateTable('user')
      .set((eb) => ({ high: eb('high', '+', 1) }))
      .execute()
    await expectInvalid(upsert(db, 'user', row, { update: { low, high: 7 } }), /unlucky/)
    await expect(upsert(db, 'user', { ...row, high: 9 })).rejects.toThrow(/has changed "low"/)
    expect(await stored(User)).toMatchObject([{ low: 2, high: 4 }])
  })

  itIf(family !== 'mssql')('notices a validator that changes a value in place', async () => {
    const sequelize = database.open()
    const tags = {
      type: DataTypes.JSON,
      validate: { sorted: (list: string[]) => void list.sort() },
    }
    const db = modelKysely(
      sequelize,
      { post: sequelize.define('Post', { tags }) },
      { enforce: true },
    )
    await sequelize.sync()
    await db
      .insertInto('post')
      .values({ tags: [Object.create(null)] })
      .execute()
    await expect(
      db
        .updateTable('post')
        .set({ tags: ['b', 'a'] })
        .execute(),
    ).rejects.toThrow(/has changed "tags"/)
  })

  it('follows typeValidation', async () => {
    const { db } = await open({ typeValidation: true })
    await expectInvalid(
      db.updateTable('note').set({ size: 'big' }).execute(),
      /not a valid integer/,
    )
  })

  it('can be switched off alone, and is not skipped through toQuery', async () => {
    const { db, User } = await open()
    expect(() => toQuery(db, db.updateTable('user').set({ low: 0 }))).toThrow(/would not validate/)
    await withOptions(db, { enforce: { validations: false } })
      .updateTable('user')
      .set({ email: ' x ' })
      .execute()
    expect(await stored(User)).toMatchObject([{ email: 'x' }])
    const unset = withOptions(db, { enforce: { accessors: false } }).updateTable('user')
    await expectInvalid(unset.set({ email: ' bob@example.com ' }).execute(), /isEmail/)
  })

  itIf(family === 'postgres')('validates a write in a CTE', async () => {
    const { db } = await open()
    const query = db.with('made', (cte) =>
      cte.insertInto('user').values({ email: 'x' }).returning('id'),
    )
    await expectInvalid(query.selectFrom('made').selectAll().execute(), /isEmail/)
  })
})
