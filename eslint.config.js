import js from '@eslint/js'
import { defineConfig, globalIgnores } from 'eslint/config'
import ts from 'typescript-eslint'
import { layout } from './scripts/layers.js'

export default defineConfig(
  globalIgnores(['**/dist']),
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', varsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeCheckedOnly],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      // A bundler gives a file deep inside a package a second copy, with its state missing.
      'no-restricted-imports': ['error', { patterns: [{ regex: '^(sequelize|kysely)/' }] }],
      // `async` without `await` turns a throw into a rejection, as Kysely's interfaces expect.
      '@typescript-eslint/require-await': 'off',
    },
  },
  layout(import.meta.dirname),
  {
    files: ['test/**', 'type-tests/**', 'bench/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['examples/getting-started/sequelize-cli/**/*.js', '**/*.cjs'],
    languageOptions: { sourceType: 'commonjs', globals: { console: 'readonly' } },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
)
