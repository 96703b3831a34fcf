import { DataTypes, type Options } from 'sequelize'
import { modelKysely, type TestDatabase } from '../support/targets.js'

export const RUN = { enforce: { hooks: 'run' } }

/** Three posts, and a history table for hooks to write to. The hooks are added after the rows. */
export async function openPosts(
  database: TestDatabase,
  { attributes = {}, options = {}, instance = {} as Options, config = {} } = {},
) {
  const sequelize = database.open(instance)
  const Post = sequelize.define<any>(
    'Post',
    {
      title: { type: DataTypes.STRING(50), unique: true },
      likes: { type: DataTypes.INTEGER, defaultValue: 0 },
      slug: DataTypes.STRING(50),
      ...attributes,
    },
    { underscored: true, ...options },
  )
  const Event = sequelize.define<any>(
    'Event',
    { text: DataTypes.STRING(50) },
    { timestamps: false },
  )
  for (const model of [Post, Event]) await model.sync({ force: true })
  await Post.bulkCreate(['a', 'b', 'c'].map((title) => ({ title, slug: title })))
  const db = modelKysely(sequelize, { post: Post, event: Event }, { ...RUN, ...config })
  const column = async (name: string, model = Post) =>
    (
      await model
        .unscoped()
        .findAll({ order: ['id'], paranoid: false, transaction: null, hooks: false })
    ).map((one: any) => one.dataValues[name])
  return { sequelize, Post, Event, db, column, events: () => column('text', Event) }
}
