// Runs the manual's examples on Postgres. An example is a ts block that ends in `console.log(x)`.
// Right below it, a sql block has the statements that it sends, with blank lines between them, and a
// js block has the logged value. Either may be left out.

import { describe, expect, it } from 'vitest'
import { blocksOf, pages, type Block } from '../../scripts/docs/pages.js'
import { onExampleApp } from './example-app.js'

interface Example {
  readonly source: Block
  sql?: Block
  js?: Block
}

const PAGES_WITHOUT_EXAMPLE = /\b(CONTRIBUTING|architecture|errors|performance|reference)\.md$/

const endsInLog = ({ code }: Block) => /(^|\n)console\.log\(.*\)$/.test(code)
const isOutput = ({ language, code }: Block) =>
  language === 'sql' || (language === 'js' && /^[[{]/.test(code))

function examplesOf(page: string): Example[] {
  const examples: Example[] = []
  let open: Example | undefined
  for (const block of blocksOf(page)) {
    const { language, followsBlock } = block
    if (language === 'ts' && endsInLog(block)) examples.push((open = { source: block }))
    else if (open && followsBlock && (language === 'sql' || language === 'js'))
      open[language] = block
    else open = undefined
  }
  return examples
}

function oneLine(sql: string) {
  return sql.trim().replace(/\s+/g, ' ').replaceAll('( ', '(').replaceAll(' )', ')')
}

describe.each(pages)('%s', (page) => {
  const examples = examplesOf(page)

  it('shows the output of each example, and no output that goes unchecked', () => {
    const checked = examples.flatMap(({ sql, js }) => [sql?.line, js?.line])
    expect(blocksOf(page).filter((one) => isOutput(one) && !checked.includes(one.line))).toEqual([])
    expect(examples.filter(({ sql, js }) => !sql && !js)).toEqual([])
  })

  if (PAGES_WITHOUT_EXAMPLE.test(page)) return
  it('has an example with its result', () => {
    expect(examples.filter(({ js }) => js)).not.toEqual([])
  })
})

onExampleApp("the manual's examples", (app) => {
  for (const { source, sql, js } of pages.flatMap(examplesOf)) {
    it(`${source.page}:${source.line}`, async () => {
      const logged = await app.run(source.code)
      if (sql) expect.soft(app.sent.map(oneLine)).toEqual(sql.code.split(/\n\s*\n/).map(oneLine))
      if (js) expect.soft(logged).toStrictEqual([Function(`return (${js.code})`)()])
    })
  }

  it("gives the same rows for the README's SQL string as for its typed query", async () => {
    const [untyped, typed] = blocksOf('README.md')
    const rows = await app.run(`${untyped!.code}\nconsole.log(people)`)
    expect(rows).toEqual(await app.run(typed!.code))
  })
})
