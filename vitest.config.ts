import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

// Neither UTC nor a whole number of hours from it, so that a date in the host's zone shows.
process.env.TZ = 'America/St_Johns'

const source = (path: string) => fileURLToPath(new URL(`src/${path}`, import.meta.url))

// The examples import the package by name.
const alias = {
  'kysely-sequelize-bridge/filter': source('filter/index.ts'),
  'kysely-sequelize-bridge/schema': source('schema/index.ts'),
  'kysely-sequelize-bridge': source('index.ts'),
}

// The example's models use legacy decorators.
const oxc = {
  decorator: { legacy: true },
  assumptions: { setPublicClassFields: true },
  typescript: { removeClassFieldsWithoutInitializer: true },
}

const shared = {
  alias,
  setupFiles: 'test/support/warnings.ts',
  testTimeout: 60_000,
  hookTimeout: 60_000,
}

export default defineConfig({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    projects: [
      { oxc, test: { ...shared, name: 'default', include: ['test/**/*.test.ts'] } },
      {
        oxc,
        test: {
          ...shared,
          name: 'prepare, two copies',
          include: ['test/{dialect,models,enforce,upsert,compose}/*.test.ts'],
          exclude: ['test/dialect/mysql-*'],
          env: { TEST_PREPARE: '1', TEST_TWO_COPIES: '1' },
        },
      },
      {
        oxc,
        test: {
          ...shared,
          name: 'oldest drivers',
          include: ['test/{dialect,models,upsert,mssql}/*.test.ts'],
          env: { TEST_OLDEST_DRIVERS: '1' },
        },
      },
    ],
  },
})
