// Usage: npm run bench [-- <engine> [<work>]]. A full run also rewrites the figures in the docs.

import { readFileSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { LABELS, WORKS, type Work } from './comparisons.js'
import { ENGINES, openContenders, type EngineName } from './contenders.js'
import { canPinCores, onOwnCore, onServerCore } from './cores.js'
import { speedRatio, spreadOf, type Spread, type Times } from './race.js'
import { measureGeneratedTypes, measureNestedTypes, measureTypeCheck } from './types/measure.js'
import { fill, streamGrowth } from './workloads.js'

// Sequelize takes a stack trace for every query, which source maps would make unfairly slow.
process.setSourceMapsEnabled(false)

const STREAM_ROWS = 1_000_000
const STREAM_LIMIT_MB = 30
const GROWTH_LIMIT = 12
/** Half of the 5% that the benchmark has to tell apart. */
const NOISE_LIMIT = 0.025

const [engineFilter = '', workFilter = ''] = process.argv.slice(2)
const isFullRun = !engineFilter && !workFilter
const matches = (name: string, filter: string) => name.toLowerCase().includes(filter.toLowerCase())
const engines = ENGINES.filter((name) => matches(name, engineFilter))
const works = WORKS.filter(({ title }) => matches(title, workFilter))
const measuresHeap = matches('Heap', workFilter)

/** SQLite has no server, and its driver runs each statement on another thread. */
function placeOf(engine: EngineName, { sharesCore }: Work): typeof onOwnCore {
  if (engine === 'SQLite') return (work) => work()
  return sharesCore ? onServerCore : onOwnCore
}

async function measure(engine: EngineName) {
  const contenders = await openContenders(engine)
  try {
    const times = new Map<Work, Times>()
    for (const work of works) {
      console.error(`${engine}: ${work.title}`)
      await fill(contenders)
      times.set(work, await placeOf(engine, work)(() => work.run(contenders)))
    }
    await fill(contenders)
    const heap = measuresHeap ? await streamGrowth(contenders, STREAM_ROWS) : 0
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
  `${median.toFixed(2)} ±${Math.max(high - median, median - low).toFixed(2)}`
const missed = (text: string, isMissed: boolean) => (isMissed ? `**${text}, missed**` : text)

const lines = table('Work', 'Ours', 'Against', 'Floor', ...engines)
for (const work of works) {
  const { title, comparisons } = work
  for (const [ours, theirs, floors = {}] of comparisons) {
    const cells = results.map(({ engine, times }) => {
      if (!times.get(work)![theirs]) return '–'
      const ratio = speedRatio(times.get(work)!, ours, theirs)
      return missed(show(ratio), Number(ratio.median.toFixed(2)) < (floors[engine] ?? 0))
    })
    const [floor = '', ...others] = Object.values(floors)
    const place = ['', '', ' on servers'][others.length] ?? ''
    const where = floor && others.length === 0 ? ` on ${Object.keys(floors)[0]}` : place
    lines.push(row(title, LABELS[ours]!, LABELS[theirs]!, `${floor}${where}`, ...cells))
  }
}

lines.push('', ...table('Check', 'Limit', ...engines))
for (const work of works) {
  const { title, growsFrom } = work
  if (!growsFrom) continue
  const growths = results.map(({ times }) => speedRatio(times.get(work)!, growsFrom, 'tenfold'))
  const texts = growths.map((growth) => missed(show(growth), growth.median > GROWTH_LIMIT))
  lines.push(row(`${title}: time for ten times as many`, `${GROWTH_LIMIT}×`, ...texts))
}
if (measuresHeap) {
  const texts = results.map(({ heap }) => missed(`${heap.toFixed(1)} MB`, heap >= STREAM_LIMIT_MB))
  lines.push(row('Heap growth in a stream of a million rows', `${STREAM_LIMIT_MB} MB`, ...texts))
}
const gaps = results.map(({ times }) => {
  const [widest] = [...times]
    .filter(([, { twin }]) => twin)
    .map(([{ title }, all]) => ({
      title,
      gap: Math.abs(speedRatio(all, 'plain', 'twin').median - 1),
    }))
    .sort((a, b) => b.gap - a.gap)
  if (!widest) return '–'
  const text = `${(widest.gap * 100).toFixed(1)}%`
  return widest.gap > NOISE_LIMIT ? missed(`${text} in "${widest.title}"`, true) : text
})
lines.push(
  row('Noise: the widest gap between two identical contenders', `${NOISE_LIMIT * 100}%`, ...gaps),
)

if (isFullRun) {
  const { handWritten, generated, kyselifyDatabase, kyselySequelize } = await measureTypeCheck()
  const nested = await measureNestedTypes(25)
  const large = await measureGeneratedTypes()
  const cost = (name: string, against: string, ratio: number) =>
    row(name, against, ratio.toFixed(2))
  lines.push(
    '',
    ...table('Compiler cost of', 'Against', 'Times as much'),
    cost('Inferred types, 100 models', 'hand-written types', kyselifyDatabase / handWritten),
    cost(
      "`kysely-sequelize`'s types, 100 models",
      'hand-written types',
      kyselySequelize / handWritten,
    ),
    cost('Generated types, 100 models', 'hand-written types', generated / handWritten),
    cost('Generated types, 500 models', 'hand-written types', large.generated / large.handWritten),
    cost('`include`, 100 models', '`jsonArrayFrom`', nested.include / nested.json),
    cost(
      'The `types` command, 500 models',
      'loading the app',
      large.commandSeconds / large.loadSeconds,
    ),
    '',
    `Run on ${cpus().length} ${canPinCores ? '' : 'unpinned '}cores of ${cpus()[0]!.model.trim()}, Node ${process.versions.node}.`,
  )
  const page = new URL('../docs/performance.md', import.meta.url)
  const figures = /(?<=<!-- figures -->\n)[^]*(?=<!-- end of figures -->)/
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(figures, () => `\n${lines.join('\n')}\n\n`),
  )
} else {
  // For profiling: the median time of a round, in milliseconds.
  for (const { engine, times } of results) {
    for (const [{ title }, byName] of times) {
      const medians = Object.entries(byName).map(
        ([name, all]) => `${name} ${spreadOf(all).median.toFixed(2)}`,
      )
      console.log(`${engine}, ${title}: ${medians.join(', ')}`)
    }
  }
}
console.log(lines.join('\n'))
