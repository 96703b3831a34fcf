import { join, resolve } from 'node:path'
import { inspect } from 'node:util'
import ts from 'typescript'

const root = join(import.meta.dirname, '../..')
const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root)
const parsed = new Map<string, ts.SourceFile | undefined>()

/** The files pose as files in `folder`. */
function compile(files: Record<string, string>, folder = join(root, 'test'), extra = {}) {
  const texts = new Map(Object.entries(files).map(([name, text]) => [resolve(folder, name), text]))
  const host = ts.createCompilerHost(options)
  const { getSourceFile } = host
  host.fileExists = (path) => texts.has(resolve(path)) || ts.sys.fileExists(path)
  host.readFile = (path) => texts.get(resolve(path)) ?? ts.sys.readFile(path)
  host.getSourceFile = (path, ...rest) => {
    const isLibrary = /[\\/]node_modules[\\/]/.test(path)
    if (!isLibrary || !parsed.has(path)) parsed.set(path, getSourceFile(path, ...rest))
    return parsed.get(path)
  }
  return ts.createProgram([...texts.keys()], { ...options, ...extra }, host)
}

/** What an editor shows for the type of each constant that a file exports. */
export function hovers(text: string) {
  const program = compile({ 'hover.ts': text })
  const checker = program.getTypeChecker()
  const module = checker.getSymbolAtLocation(
    program.getSourceFile(program.getRootFileNames()[0]!)!,
  )!
  const flags =
    ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope
  return checker
    .getExportsOfModule(module)
    .map((symbol) => checker.typeToString(checker.getTypeOfSymbol(symbol), undefined, flags))
}

/** The type errors in some files, each with its line. */
export function typeErrors(...given: Parameters<typeof compile>) {
  const program = compile(...given)
  return program.getRootFileNames().flatMap((path) => {
    const file = program.getSourceFile(path)!
    const errors = [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]
    return errors.map(({ start, messageText }) => {
      const line = file.text.split('\n')[file.getLineAndCharacterOfPosition(start!).line]!
      return `${line.trim().slice(0, 300)}\n${ts.flattenDiagnosticMessageText(messageText, '\n')}`
    })
  })
}

/** For the top of a file: `same<A, B>(true)` compiles only if the two are the same type. */
export const SAME = `
import type { Insertable, Selectable, Updateable } from 'kysely'
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare function same<A, B>(proof: Same<A, B>): void
`

/** TypeScript text for a value, with the value's own type. */
export function literalOf(value: any): string {
  if (value instanceof Date) return `new Date(${+value})`
  if (Buffer.isBuffer(value)) return `Buffer.from('${value.toString('hex')}', 'hex')`
  if (Array.isArray(value)) return `[${value.map(literalOf).join(', ')}]`
  if (typeof value !== 'object' || value === null) return inspect(value, { breakLength: Infinity })
  const entries = Object.entries(value).map(
    ([key, one]) => `${JSON.stringify(key)}: ${literalOf(one)}`,
  )
  return `{ ${entries.join(', ')} }`
}
