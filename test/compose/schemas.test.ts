import { CamelCasePlugin, sql } from 'kysely'
import { DataTypes } from 'sequelize'
import { expect, it } from 'vitest'
import { findAllFrom, fromFinder, modelSql, streamFinder } from '../../src/index.js'
import { collect } from '../support/items.js'
import { column } from '../support/pets.js'
import { itIf, modelKysely, onEveryEngine, plainKysely } from '../support/targets.js'

onEveryEngine("Sequelize's SQL under withSchema", (database) => {
  const { family } = database
  let schema: string, sequelize: any, Post: any, Author: any, Tag: any, db: any

  database.setUp(async () => {
    schema = `acme_${database.name}`
    sequelize = database.open()
    const define = (name: string) =>
      sequelize.define(name, { name: DataTypes.STRING }, { timestamps: false })
    ;[Post, Author, Tag] = ['BlogPost', 'Author', 'Tag'].map(define)
    Post.belongsTo(Author, { as: 'author' })
    Post.belongsToMany(Tag, { as: 'tags', through: 'Tagging', timestamps: false })
    await sequelize.sync()
    const post = { name: 'tenant', author: { name: 'tenant' }, tags: [{ name: 'tenant' }] }
    await Post.create(post, { include: ['author', 'tags'] })

    const plain = plainKysely(sequelize)
    const id = sql.id(schema)
    await (
      family === 'sqlite' ? sql`attach ':memory:' as ${id}` : sql`create schema ${id}`
    ).execute(plain)
    for (const table of ['BlogPosts', 'Authors', 'Tags', 'Tagging']) {
      const [copy, original] = [sql.id(schema, table), sql.id(table)]
      await (
        family === 'mssql'
          ? sql`select * into ${copy} from ${original}`
          : sql`create table ${copy} as select * from ${original}`
      ).execute(plain)
    }
    await sequelize.models.Tagging.destroy({ where: {} })
    for (const model of [Post, Author, Tag]) await model.update({ name: 'default' }, { where: {} })
    db = modelKysely(sequelize, { post: Post })
  })

  it.each(['createKysely', 'the plain dialect'])(
    "reads the tenant's tables on %s",
    async (kind) => {
      const base = kind === 'createKysely' ? db : plainKysely(sequelize)
      const tenant = base.withSchema(schema)
      const streamed = await collect(streamFinder(tenant, Post, { include: 'author' }))
      expect(streamed).toMatchObject([{ name: 'tenant', author: { name: 'tenant' } }])

      const finder = await fromFinder(Post, {
        include: ['author', { association: 'tags', required: true }],
        limit: 5,
      })
      expect(await tenant.selectFrom(finder.as('f')).selectAll().execute()).toMatchObject([
        { name: 'tenant', 'author.name': 'tenant', 'tags.name': 'tenant' },
      ])
      expect(await base.selectFrom(finder.as('f')).selectAll().execute()).toEqual([])

      const names = modelSql`select name from ${Post}`
      expect((await names.execute(tenant)).rows).toEqual([{ name: 'tenant' }])
      expect((await names.execute(base)).rows).toEqual([{ name: 'default' }])
      expect(await column(tenant.selectFrom(modelSql`${Tag}`.as('t')).select('name'))).toEqual([
        'tenant',
      ])

      const posts = tenant.selectFrom(base === db ? 'post' : 'BlogPosts').selectAll()
      expect(await findAllFrom(tenant, Post, posts, { include: ['author', 'tags'] })).toMatchObject(
        [{ name: 'tenant', author: { name: 'tenant' }, tags: [{ name: 'tenant' }] }],
      )
    },
  )

  it("keeps a tenant's instance from writing to the default schema", async () => {
    const tenant = db.withSchema(schema)
    const [streamed] = await collect<any>(streamFinder(tenant, Post, { include: 'author' }))
    const [found]: any = await findAllFrom(tenant, Post, tenant.selectFrom('post').selectAll(), {
      include: 'tags',
    })
    for (const instance of [
      streamed,
      streamed.author,
      found,
      found.tags[0],
      found.tags[0].Tagging,
    ]) {
      for (const call of [
        () => instance.save(),
        () => instance.destroy(),
        () => instance.reload(),
        () => instance.decrement('id'),
      ]) {
        await expect(call()).rejects.toThrow(/read under withSchema/)
      }
    }
    const [own] = await collect<any>(streamFinder(db, Post))
    expect((await own.reload()).name).toBe('default')
  })

  it("keeps an afterFind hook from writing a tenant's instance there", async () => {
    const tenant = db.withSchema(schema)
    Post.afterFind('touch', ([post]: any) => post.update({ name: 'seen' }))
    const posts = tenant.selectFrom('post').selectAll()
    await expect(findAllFrom(tenant, Post, posts)).rejects.toThrow(/read under withSchema/)
    await expect(collect(streamFinder(tenant, Post))).rejects.toThrow(/read under withSchema/)
    Post.removeHook('afterFind', 'touch')
    expect((await Post.findOne()).name).toBe('default')
  })

  it('lets an instance write where withSchema names the default schema', async () => {
    const own = { postgres: 'public', mysql: database.name, sqlite: 'main', mssql: 'dbo' }[family]
    const [tag] = await collect<any>(streamFinder(db.withSchema(own), Tag))
    await sequelize.transaction((transaction: any) => tag.update({ name: 'new' }, { transaction }))
    expect((await Tag.findOne()).name).toBe('new')
    await tag.update({ name: 'default' })
  })

  itIf(family === 'postgres')('lets an instance write under the same search path', async () => {
    const other = database.open({ dialectOptions: { prependSearchPath: true } })
    const Own = other.define('Tag', { name: DataTypes.STRING }, { timestamps: false })
    const [tag] = await collect<any>(streamFinder(plainKysely(other).withSchema(schema), Own))
    await expect(tag.reload()).rejects.toThrow(/read under withSchema/)
    expect((await tag.reload({ searchPath: schema })).name).toBe('tenant')
  })

  it('leaves values alone, and table names behind CamelCasePlugin', async () => {
    const lookalike = `x FROM ${sequelize.getQueryInterface().quoteIdentifier('BlogPosts')} AS y`
    const finder = await fromFinder(Post, {
      attributes: ['name', [sequelize.fn('coalesce', lookalike, ''), 'text']] as any,
    })
    const tenant = plainKysely(sequelize, { plugins: [new CamelCasePlugin()] }).withSchema(schema)
    expect(await tenant.selectFrom(finder.as('f')).selectAll().execute()).toEqual([
      { name: 'tenant', text: lookalike },
    ])
  })

  it('refuses an include that Sequelize would load from the default schema', async () => {
    Author.hasMany(Post, { as: 'posts', foreignKey: 'authorId' })
    const tenant = db.withSchema(schema)
    const include = { association: 'posts', separate: true }
    await expect(
      findAllFrom(tenant, Author, tenant.selectFrom('Authors').selectAll(), { include }),
    ).rejects.toThrow(/"posts".*withSchema/)
  })

  itIf(family === 'postgres')('moves a model with a schema only as the builder does', async () => {
    const Public = Post.schema('public')
    const read = async (models: object) =>
      (
        await collect<any>(streamFinder(modelKysely(sequelize, models).withSchema(schema), Public))
      )[0].name
    expect(await read({ post: Public })).toBe('tenant')
    expect(await read({ 'public.post': Public })).toBe('default')
  })
})
