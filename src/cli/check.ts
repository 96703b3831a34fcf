import { readFileSync } from 'node:fs'
import { checkSchema } from '../schema/check.js'
import type { SchemaFinding } from '../schema/findings.js'
import { groupBy } from '../util/objects.js'
import type { Invocation } from './arguments.js'
import { findModule, loadApp, messageOf, quietly } from './load-app.js'
import type { Report } from './report.js'

export async function runCheck({
  module,
  json,
  allow: allowFile,
}: Extract<Invocation, { command: 'check' }>): Promise<Report> {
  const file = findModule(module)
  const allow = allowFile === undefined ? [] : readAllowed(allowFile)
  const findings = await checkSchema(quietly(await loadApp(file)), { allow })
  const status = findings.some(({ severity }) => severity === 'error') ? 1 : 0
  return { status, output: json ? JSON.stringify(findings, undefined, 2) : describe(findings) }
}

function readAllowed(file: string): SchemaFinding[] {
  try {
    // PowerShell's `>` writes UTF-16, and some editors start with a byte order mark.
    const bytes = readFileSync(file)
    return JSON.parse(
      new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes),
    ) as SchemaFinding[]
  } catch (cause) {
    throw new Error(
      `--allow needs a file in the form of --json, but ${file} cannot be read as one: ${messageOf(cause)}`,
      { cause },
    )
  }
}

function describe(findings: readonly SchemaFinding[]): string {
  if (findings.length === 0) return 'The database matches the models.'
  const tables = [...groupBy(findings, ({ table }) => table)].map(([table, own]) =>
    [table, ...own.map(({ severity, code, message }) => `  ${severity} ${code}: ${message}`)].join(
      '\n',
    ),
  )
  const counts = ['error', 'warning'].map((severity) => {
    const { length } = findings.filter((finding) => finding.severity === severity)
    return `${length} ${severity}${length === 1 ? '' : 's'}`
  })
  return [...tables, `${counts.join(' and ')}.`].join('\n\n')
}
