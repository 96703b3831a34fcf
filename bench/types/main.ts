import {
  measureGeneratedTypes,
  measureNestedTypes,
  measureTypeCheck,
  type TypeCheckCounts,
} from './measure.js'

const MAX_RATIO = 2
const MAX_GENERATED_RATIO = 1.2

const counts = await measureTypeCheck()
const names = Object.keys(counts) as (keyof TypeCheckCounts)[]

console.table(
  names.map((name) => ({
    program: name,
    instantiations: counts[name],
    'x hand-written': Number((counts[name] / counts.handWritten).toFixed(2)),
  })),
)

if (Math.max(counts.kyselifyDatabase, counts.kyselifyModel) > MAX_RATIO * counts.handWritten) {
  console.error(`Derived table types cost more than ${MAX_RATIO} times the hand-written ones.`)
  process.exitCode = 1
}

for (const queries of [1, 25]) {
  const { include, json } = await measureNestedTypes(queries)
  console.log(
    `${queries} nested queries take ${include} instantiations with include, ` +
      `${(include / json).toFixed(2)} times the ${json} with jsonArrayFrom.`,
  )
  if (include <= MAX_RATIO * json) continue
  console.error(`include costs more than ${MAX_RATIO} times as much as jsonArrayFrom.`)
  process.exitCode = 1
}

const { handWritten, generated, commandSeconds, loadSeconds } = await measureGeneratedTypes()
console.log(
  `For 500 models, generated types take ${generated} instantiations, ` +
    `${(generated / handWritten).toFixed(2)} times the ${handWritten} of hand-written ones.\n` +
    `The command took ${commandSeconds.toFixed(1)} s, ` +
    `${(commandSeconds / loadSeconds).toFixed(1)} times as long as loading the app.`,
)
if (
  Math.max(generated / handWritten, counts.generated / counts.handWritten) > MAX_GENERATED_RATIO
) {
  console.error(
    `Generated types cost more than ${MAX_GENERATED_RATIO} times the hand-written ones.`,
  )
  process.exitCode = 1
}
