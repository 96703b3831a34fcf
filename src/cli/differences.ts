/** The lines that only one of two generated files has, under the name of the type that they are in. */
export function differences(before: string, after: string): string {
  const [old, wanted] = [before, after].map(linesByType) as [
    Map<string, string[]>,
    Map<string, string[]>,
  ]
  const blocks = [...new Set([...wanted.keys(), ...old.keys()])].flatMap((name) => {
    const [had, has] = [old.get(name) ?? [], wanted.get(name) ?? []]
    const changes = [
      ...had.filter((line) => !has.includes(line)).map((line) => `- ${line}`),
      ...has.filter((line) => !had.includes(line)).map((line) => `+ ${line}`),
    ]
    return changes.length > 0 ? [name, ...changes].join('\n') : []
  })
  return blocks.join('\n\n') || 'Only the order of its lines, or their spacing, differs.'
}

function linesByType(text: string): Map<string, string[]> {
  const types = new Map<string, string[]>()
  for (const block of text.split('\n\n')) {
    const [, name = 'The top of the file'] = /^export (?:interface|type) (\w+)/m.exec(block) ?? []
    const lines = block
      .split('\n')
      .map((line) => line.trim())
      .filter(Boolean)
    types.set(name, [...(types.get(name) ?? []), ...lines])
  }
  return types
}
