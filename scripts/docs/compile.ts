// Type-checks TypeScript blocks, each as a module of its own.

import { join, relative, resolve } from 'node:path'
import ts from 'typescript'
import { root, type Block } from './pages.js'

export function readProject(): ts.ParsedCommandLine {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)
  return ts.parseJsonConfigFileContent(config, ts.sys, root)
}

export function typeErrors(blocks: readonly Block[]): string[] {
  if (blocks.length === 0) throw new Error('No TypeScript block was found.')
  // The blocks pose as files of the first example, so they can import './models.js' and './db.js'.
  const files = new Map(blocks.map((one, n) => [join(root, `examples/start/block-${n}.ts`), one]))
  const project = readProject()
  const options = { ...project.options, moduleDetection: ts.ModuleDetectionKind.Force }
  const host = ts.createCompilerHost(options)
  host.readFile = (path) => {
    const block = files.get(resolve(path))
    // Padded with empty lines, so that its line numbers are the page's.
    return block ? '\n'.repeat(block.line) + block.code : ts.sys.readFile(path)
  }
  const program = ts.createProgram([...project.fileNames, ...files.keys()], options, host)

  return ts.getPreEmitDiagnostics(program).map(({ file, start = 0, code, messageText }) => {
    let place = 'tsconfig.json'
    if (file) {
      const { line, character } = file.getLineAndCharacterOfPosition(start)
      const name = files.get(resolve(file.fileName))?.page ?? relative(root, file.fileName)
      place = `${name}:${line + 1}:${character + 1}`
    }
    return `${place}: TS${code}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`
  })
}
