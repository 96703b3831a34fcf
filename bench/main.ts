// Usage: npm run bench [-- <engine> [<work>]]. A full run also rewrites the figures in the docs.

import { readFileSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { drawChart, type ChartRow } from './chart.js'
import { LABELS, WORKS } from './comparisons.js'
import { openContenders, type EngineName } from './contenders.js'
import { speedRatio, spreadOf, type Spread, type Times } from './race.js'
import { measureGeneratedTypes, measureTypeCheck } from './types/measure.js'
import { fill, streamGrowth } from './workloads.js'

// The ORM takes a stack trace for every query, which source maps would make unfairly slow.
process.setSourceMapsEnabled(false)

const STREAM_SIZES = [100_000, 1_000_000]
const STREAM_LIMIT_MB = 30
const GROWTH_LIMIT = 12

const [engineFilter = '', workFilter = ''] = process.argv.slice(2)
const isFullRun = !engineFilter && !workFilter
const matches = (name: string, filter: string) => name.toLowerCase().includes(filter.toLowerCase())
const engines = (['Postgres', 'MariaDB', 'SQLite'] as EngineName[]).filter((name) =>
  matches(name, engineFilter),
)
const works = WORKS.filter(({ title }) => matches(title, workFilter))
const streamSizes = matches('Stream', workFilter) ? STREAM_SIZES : []

async function measure(engine: EngineName) {
  const contenders = await openContenders(engine)
  try {
    const times = new Map<string, Times>()
    for (const { title, run } of works) {
      console.error(`${engine}: ${title}`)
      await fill(contenders)
      times.set(title, await run(contenders))
    }
    await fill(contenders)
    const heap = []
    for (const size of streamSizes) heap.push(await streamGrowth(contenders, size))
    return { engine, times, heap }
  } finally {
    await contenders.close()
  }
}

const results: Awaited<ReturnType<typeof measure>>[] = []
for (const engine of engines) results.push(await measure(engine))

const row = (...cells: string[]) => `| ${cells.join(' | ')} |`
const table = (...heads: string[]) => [row(...heads), row(...heads.map(() => '---'))]
const show = ({ low, median, high }: Spread) =>
  `${median.toFixed(2)} (${low.toFixed(2)}–${high.toFixed(2)})`
const missed = (text: string, isMissed: boolean) => (isMissed ? `**${text}, missed**` : text)

const lines = table('Work', 'Ours', 'Against', 'Floor', ...engines)
const chartRows: ChartRow[] = []
for (const { title, comparisons } of works) {
  for (const [ours, theirs, floors = {}] of comparisons) {
    const cells = results.map(({ engine, times }) => ({
      ratio: speedRatio(times.get(title)!, ours, theirs),
      floor: floors[engine],
    }))
    const wanted = new Set(cells.map(({ floor }) => floor)).size > 1 ? cells : cells.slice(0, 1)
    const floorText = wanted.map(({ floor }) => floor ?? '–').join(' / ')
    const texts = cells.map(({ ratio, floor = 0 }) => missed(show(ratio), ratio.median < floor))
    lines.push(row(title, LABELS[ours]!, LABELS[theirs]!, floorText, ...texts))
    if (cells.some(({ floor }) => floor))
      chartRows.push({ label: `${title}: ${LABELS[ours]} vs ${LABELS[theirs]}`, cells })
  }
}

lines.push('', ...table('Work', 'Limit', ...engines))
if (works.some(({ title }) => title === 'Upsert')) {
  const growths = results.map(({ times }) =>
    speedRatio(times.get('Upsert')!, 'models 10000', 'models 100000'),
  )
  const texts = growths.map((growth) => missed(show(growth), growth.median > GROWTH_LIMIT))
  lines.push(row('Upsert: time for ten times the rows', `${GROWTH_LIMIT}×`, ...texts))
}
for (const [index, size] of streamSizes.entries()) {
  const texts = results.map(({ heap }) =>
    missed(`${heap[index]!.toFixed(1)} MB`, heap[index]! >= STREAM_LIMIT_MB),
  )
  lines.push(
    row(
      `Stream of ${size.toLocaleString('en')} rows: heap growth`,
      `${STREAM_LIMIT_MB} MB`,
      ...texts,
    ),
  )
}

if (isFullRun) {
  const counts = await measureTypeCheck()
  lines.push('', ...table('Type check (limit 2×)', 'Instantiations', 'Against hand-written'))
  const programs = {
    'hand-written table types': counts.handWritten,
    generated: counts.generated,
    KyselifyDatabase: counts.kyselifyDatabase,
    'kysely-sequelize': counts.kyselySequelize,
  }
  for (const [name, count] of Object.entries(programs)) {
    lines.push(row(name, count.toLocaleString('en'), (count / counts.handWritten).toFixed(2)))
  }
  const { handWritten, generated, commandSeconds, loadSeconds } = await measureGeneratedTypes()
  lines.push(
    '',
    ...table('Generated types, 500 models', 'Measured', 'Ratio'),
    row(
      'Instantiations, against hand-written (limit 1.2×)',
      generated.toLocaleString('en'),
      (generated / handWritten).toFixed(2),
    ),
    row(
      'The `types` command, against loading the app',
      `${commandSeconds.toFixed(1)} s`,
      (commandSeconds / loadSeconds).toFixed(1),
    ),
    '',
    `Run on ${cpus().length} cores of ${cpus()[0]!.model.trim()}, Node ${process.versions.node}.`,
  )
  const page = new URL('../docs/performance.md', import.meta.url)
  const figures = /(?<=<!-- figures -->\n)[^]*(?=<!-- end of figures -->)/
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(figures, () => `\n${lines.join('\n')}\n\n`),
  )
  writeFileSync(new URL('../docs/performance.svg', import.meta.url), drawChart(engines, chartRows))
} else {
  // For profiling: the median time of a round, in milliseconds.
  for (const { engine, times } of results) {
    for (const [title, byName] of times) {
      const medians = Object.entries(byName).map(
        ([name, all]) => `${name} ${spreadOf(all).median.toFixed(1)}`,
      )
      console.log(`${engine}, ${title}: ${medians.join(', ')}`)
    }
  }
}
console.log(lines.join('\n'))
