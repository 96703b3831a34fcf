// Reads each export's signature from the declarations that the compiler emits for the source.

import { join } from 'node:path'
import { format } from 'prettier'
import ts from 'typescript'
import { readProject } from './compile.js'
import { root } from './pages.js'

/** Types that the package does not export, but without which an export's signature says little. */
const SHOWN_WITH: Readonly<Record<string, readonly string[]>> = {
  createKysely: ['CreateKyselyConfig'],
  toLiteral: ['LiteralOptions'],
  toSql: ['SqlOf'],
  upsert: ['UpsertOptions'],
  withOptions: ['QueryOptions'],
}

/** For each entry point, the signatures by the export's name. */
export async function readSignatures(): Promise<Map<string, Map<string, string>>> {
  const { options } = readProject()
  const entries = Object.entries(options.paths!).map(
    ([name, [path]]) => [name, join(root, path!)] as const,
  )
  const program = ts.createProgram(
    entries.map(([, path]) => path),
    { ...options, noEmit: false, declaration: true, removeComments: true },
  )
  const checker = program.getTypeChecker()

  const signatures = new Map<string, Map<string, string>>()
  for (const [entry, path] of entries) {
    const byName = new Map<string, string>()
    const module = checker.getSymbolAtLocation(program.getSourceFile(path)!)!
    for (const exported of checker.getExportsOfModule(module)) {
      const text = withShownTypes(checker, exported).map((one) => declarationOf(program, one))
      const style = { parser: 'typescript', semi: false, singleQuote: true, printWidth: 110 }
      byName.set(exported.name, (await format(text.join('\n\n'), style)).trimEnd())
    }
    signatures.set(entry, byName)
  }
  return signatures
}

function withShownTypes(checker: ts.TypeChecker, exported: ts.Symbol): ts.Symbol[] {
  const original = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  const own = original(exported)
  const shown = (SHOWN_WITH[exported.name] ?? []).map((name) => {
    const type = checker.resolveName(name, own.declarations![0], ts.SymbolFlags.Type, false)
    if (!type) throw new Error(`${exported.name} no longer uses ${name}. Update SHOWN_WITH.`)
    return original(type)
  })
  return [own, ...shown]
}

/** A function with overloads has several statements. */
function declarationOf(program: ts.Program, symbol: ts.Symbol): string {
  let emitted = ''
  const source = symbol.declarations![0]!.getSourceFile()
  program.emit(source, (_path, text) => (emitted = text), undefined, true)
  const file = ts.createSourceFile('emitted.d.ts', emitted, ts.ScriptTarget.Latest, true)
  const statements = file.statements.filter((statement) => {
    const declared = ts.isVariableStatement(statement)
      ? statement.declarationList.declarations
      : [statement as ts.DeclarationStatement]
    return declared.some(({ name }) => name?.getText() === symbol.name)
  })
  if (statements.length === 0) throw new Error(`No declaration of ${symbol.name} was emitted.`)
  return statements
    .map((statement) => statement.getText().replace(/^export (declare )?|^ *#private;\n/gm, ''))
    .join('\n')
}
