// Names and values come from the app, and must stay text in the generated file.

export function quote(text: string): string {
  const escaped = JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\.|['\u2028\u2029]/g, (match) => {
      if (match.length === 2) return match === '\\"' ? '"' : match
      return match === "'" ? "\\'" : `\\u${match.charCodeAt(0).toString(16)}`
    })
  return `'${escaped}'`
}

export function isIdentifier(name: string): boolean {
  return /^[A-Za-z_$][\w$]*$/.test(name)
}

export function propertyName(name: string): string {
  return isIdentifier(name) ? name : quote(name)
}

export function docComment(text: string): string {
  return `/** ${text
    .replace(/[\s\x85]+/g, ' ')
    .trim()
    .replaceAll('*/', '*\\/')} */`
}

/** Gives `order_item` the name `OrderItemTable`, and numbers any later name that would be the same. */
export function tableTypeNames(keys: readonly string[]): string[] {
  const counts = new Map<string, number>()
  return keys.map((key) => {
    const words = key.match(/[A-Za-z\d]+/g) ?? []
    const stem = words.map((word) => word[0]!.toUpperCase() + word.slice(1)).join('')
    const count = (counts.get(stem) ?? 0) + 1
    counts.set(stem, count)
    return `${/^[A-Z]/.test(stem) ? '' : '_'}${stem}Table${count > 1 ? count : ''}`
  })
}
