import { Sequelize } from 'sequelize-typescript'
import ts from 'typescript'
import { afterEach, beforeEach, vi } from 'vitest'
import { Person, Pet, Tag } from '../../examples/start/models.js'
import { associationsOf, createKysely } from '../../src/index.js'
import { isPostgres, onEveryEngine } from '../support/targets.js'

const models = { person: Person, pet: Pet, tag: Tag }
const SEEDED_AT = new Date('2025-03-04T10:00:00Z')
const AsyncFunction = (async () => {}).constructor as FunctionConstructor

/** The app of examples/start, on a test database, with the rows that the README describes. */
class ExampleApp {
  sequelize!: Sequelize
  /** The statements of both libraries since the seed. */
  sent: string[] = []

  async seed() {
    for (const model of [Tag, Pet, Person]) await model.drop()
    await this.sequelize.sync()
    const times = { createdAt: SEEDED_AT, updatedAt: SEEDED_AT }
    await Person.bulkCreate([
      { firstName: 'Ada', ...times },
      { firstName: 'Bob', ...times },
    ])
    await Pet.bulkCreate([
      { ownerId: 1, name: 'Rex', species: 'dog', visits: 2, ...times },
      { ownerId: 1, name: 'Tom', species: 'cat', ...times },
      { ownerId: 2, name: 'Kit', species: 'cat', ...times },
    ])
    this.sent = []
  }

  /** Runs code as a module beside the example's db.ts and models.ts. Gives what it has logged. */
  async run(code: string): Promise<unknown[]> {
    const { sequelize } = this
    const db = createKysely({ sequelize, models, enforce: true })
    const modules: Record<string, unknown> = {
      './db.js': { sequelize, db, ...associationsOf(models) },
      './models.js': { Person, Pet, Tag },
    }
    const { outputText } = ts.transpileModule(code, {
      compilerOptions: { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 },
    })
    for (const [, name] of outputText.matchAll(/\brequire\("(.*?)"\)/g)) {
      modules[name!] ??= await import(name!)
    }
    const log = vi.fn()
    const module = AsyncFunction('require', 'exports', 'console', outputText)
    await module((name: string) => modules[name], {}, { log })
    return log.mock.calls.flat()
  }
}

/** Each test in the body gets a freshly seeded app on Postgres. */
export function onExampleApp(title: string, body: (app: ExampleApp) => void) {
  onEveryEngine(
    title,
    (database) => {
      const app = new ExampleApp()
      const logging = (text: string) => app.sent.push(text.replace(/^Executing \(.*?\): /, ''))
      beforeEach(async () => {
        app.sequelize = new Sequelize({ ...database.options, logging, models: [Person, Pet, Tag] })
        await app.seed()
      })
      afterEach(() => app.sequelize.close())
      body(app)
    },
    isPostgres,
  )
}
