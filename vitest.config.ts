import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import { defineConfig, type Plugin, type TestProjectInlineConfiguration } from 'vitest/config'
import { EXTRA_RUNS, MAIN_RUN, SOAK, type Run } from './test/support/runs.js'

// Neither UTC nor a whole number of hours from it, so that a date in the host's zone shows.
process.env.TZ = 'America/St_Johns'

const pathOf = (path: string) => fileURLToPath(new URL(path, import.meta.url))

// The examples import the package by name.
const alias = {
  'kysely-sequelize-bridge/filter': pathOf('src/filter/index.ts'),
  'kysely-sequelize-bridge/schema': pathOf('src/schema/index.ts'),
  'kysely-sequelize-bridge': pathOf('src/index.ts'),
}

// The example's models use legacy decorators.
const oxc = {
  decorator: { legacy: true },
  assumptions: { setPublicClassFields: true },
  typescript: { removeClassFieldsWithoutInitializer: true },
}

/** Takes these packages from test/oldest. That Sequelize finds its drivers beside it. */
const fromOldest = (packages: readonly string[]): Plugin => ({
  name: 'oldest peers',
  enforce: 'pre',
  resolveId(source) {
    if (!packages.includes(source.split('/')[0]!)) return
    // In Kysely 0.28, the main entry has the migrator.
    const name = source === 'kysely/migration' ? 'kysely' : source
    return this.resolve(name, pathOf('test/oldest/package.json'))
  },
})

function projectOf(run: Run): TestProjectInlineConfiguration {
  const { name, engines, include, exclude = [], drivers = [], oldest = [], env } = run
  return {
    oxc,
    plugins: [fromOldest(oldest)],
    test: {
      name,
      alias,
      include: include.map((files) => `test/${files}.test.ts`),
      exclude: ['**/node_modules', ...exclude.map((files) => `test/${files}.test.ts`)],
      env: {
        ...env,
        TEST_RUN_ENGINES: engines.join(),
        TEST_RUN_DRIVERS: drivers.join(),
        TEST_OLDEST: oldest.join(),
      },
      setupFiles: 'test/support/warnings.ts',
      // These only end a test that hangs. The slowest takes seconds.
      testTimeout: 300_000,
      hookTimeout: 300_000,
    },
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    // By default Vitest leaves a core free. More than 8 could use up a server's connections.
    maxWorkers: Math.min(availableParallelism(), 8),
    projects: ({ extra: EXTRA_RUNS, soak: [SOAK] }[mode] ?? [MAIN_RUN]).map(projectOf),
  },
}))
