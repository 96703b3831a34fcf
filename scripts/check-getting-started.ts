// Follows docs/getting-started.md. It compares the page's code with the example apps, and runs the
// page's commands in a copy of each app that has the packed package installed.
//
// With --update, it replaces the apps' generated types instead of verifying them.

import assert from 'node:assert/strict'
import { execSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

interface Block {
  readonly section: string
  readonly language: string
  readonly code: string
  /** The files of the apps that the paragraph before the block links to. */
  readonly files: readonly string[]
}

/** For each app, its section of the page, and the file with its queries. */
const APPS = {
  typescript: { section: 'TypeScript classes', queries: 'src/queries.ts' },
  nestjs: { section: 'NestJS', queries: 'src/queries.ts' },
  'sequelize-cli': { section: 'sequelize-cli and JavaScript', queries: 'main.js' },
}

const root = join(import.meta.dirname, '..')
const apps = join(root, 'examples/getting-started')
const read = (...path: string[]) => readFileSync(join(...path), 'utf8')
const isGenerated = (file: string) => file.includes('db-types.')

// No install script runs, so sqlite3 is not compiled again.
const env = { ...process.env, npm_config_ignore_scripts: 'true', npm_config_loglevel: 'error' }

function run(cwd: string, command: string): string {
  console.log(`$ ${command}`)
  return execSync(command, { cwd, env, encoding: 'utf8', timeout: 10 * 60_000 })
}

function blocksOf(page: string): Block[] {
  let section = ''
  return [...page.matchAll(/([^]*?)^```(\w+)\n([^]*?)^```$/gm)].map(([, text, language, code]) => {
    section = [...text!.matchAll(/^## (.*)/gm)].at(-1)?.[1] ?? section
    const paragraph = text!.trim().split('\n\n').at(-1)!
    const links = paragraph.matchAll(/\(\.\.\/examples\/getting-started\/(.+?)\)/g)
    return { section, language: language!, code: code!, files: [...links].map((link) => link[1]!) }
  })
}

const blocks = blocksOf(read(root, 'docs/getting-started.md'))
const files = execSync('git ls-files', { cwd: apps, encoding: 'utf8' }).trim().split('\n')

function comparePage(): void {
  for (const block of blocks) {
    const isCode = !['sh', 'text', 'yaml'].includes(block.language)
    assert.ok(!isCode || block.files.length > 0, `No file is linked before:\n${block.code}`)
    for (const file of block.files) {
      // Of a generated file, the page shows a part.
      const text = read(apps, file)
      if (isGenerated(file) && text.includes(block.code)) continue
      assert.equal(block.code, text, `The page differs from ${file}.`)
    }
  }
  const shown = new Set(blocks.flatMap((block) => block.files))
  const missing = files.filter((file) => !shown.has(file) && !isGenerated(file))
  assert.deepEqual(missing, [], `The page does not show ${missing.join(', ')}.`)
  console.log(`The page shows ${shown.size} files as they are.`)
}

function follow(app: keyof typeof APPS, scratch: string, tarball: string): void {
  const { section, queries } = APPS[app]
  console.log(`\n--- ${section}`)
  const folder = join(scratch, app)
  const own = files.filter((file) => file.startsWith(`${app}/`))
  for (const file of own) if (!isGenerated(file)) cpSync(join(apps, file), join(scratch, file))

  const sqlite3 = join(root, 'test/native/node_modules/sqlite3')
  const { version } = JSON.parse(read(sqlite3, 'package.json'))
  run(folder, `npm install kysely@0.28 "${tarball}" sqlite3@${version}`)
  const binary = 'build/Release/node_sqlite3.node'
  cpSync(join(sqlite3, binary), join(folder, 'node_modules/sqlite3', binary))

  const commands = blocks
    .filter((block) => block.section === section && block.language === 'sh')
    .flatMap((block) => block.code.trim().split('\n'))
  const output = commands.map((command) => run(folder, command)).at(-1)
  assert.equal(output, blocks.find((block) => block.language === 'text')!.code)

  const generated = own.find(isGenerated)!
  if (process.argv.includes('--update')) cpSync(join(scratch, generated), join(apps, generated))
  cpSync(join(apps, generated), join(scratch, generated))
  run(folder, `${commands.find((command) => command.includes('bridge types '))} --verify`)

  // Types that had decayed to `any` would pass everything above.
  const mistaken = read(folder, queries)
    .replace('owner.firstName', 'owner.fristName')
    .replace('person.pets', 'person.pest')
  writeFileSync(join(folder, queries), `// @ts-check\n${mistaken}`)
  const flags = `--allowJs --strictNullChecks --skipLibCheck --module NodeNext ${queries}`
  const tsc = `node "${join(root, 'node_modules/typescript/bin/tsc')}" --noEmit`
  assert.throws(
    () => run(folder, queries.endsWith('.js') ? `${tsc} ${flags}` : tsc),
    ({ stdout }: { stdout: string }) => /fristName/.test(stdout) && /person\.pest/.test(stdout),
    'A misspelt column and a misspelt association should both fail to compile.',
  )
}

comparePage()
const scratch = mkdtempSync(join(tmpdir(), 'bridge-getting-started-'))
try {
  const pack = `npm pack --loglevel=error --pack-destination "${scratch}"`
  const name = execSync(pack, { cwd: root, encoding: 'utf8' }).trim().split('\n').at(-1)!
  for (const app of Object.keys(APPS)) follow(app as never, scratch, join(scratch, name))
} catch (error) {
  // The compiler reports on standard output.
  console.error((error as { stdout?: string }).stdout ?? '')
  throw error
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
console.log('\nEach app prints what the page says, and its types are current.')
