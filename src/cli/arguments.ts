import { parseArgs } from 'node:util'
import { TYPESCRIPT_FILE } from '../schema/source-files.js'

export const USAGE = `Usage:
  kysely-sequelize-bridge types <module> --out <file> [--verify] [--database]
  kysely-sequelize-bridge check <module> [--json] [--allow <file>]

<module> exports a createKysely, a Sequelize instance, or an async function that gives either.

types writes a TypeScript file that exports Database. It needs no server.
  --out <file>    the file to write
  --verify        write nothing, and exit with 1 if the file is out of date
  --database      also read nullability, defaults and generated columns from the database

check compares the models with the database, and exits with 1 if it finds an error.
  --json          print the findings as JSON
  --allow <file>  leave out the findings in this file, which has the form of --json

Both exit with 2 if they could not run.`

export type Invocation =
  | { readonly command: 'help' }
  | {
      readonly command: 'types'
      readonly module: string
      readonly out: string
      readonly verify?: boolean
      readonly database?: boolean
    }
  | {
      readonly command: 'check'
      readonly module: string
      readonly json?: boolean
      readonly allow?: string
    }

const OPTIONS = {
  types: { out: { type: 'string' }, verify: { type: 'boolean' }, database: { type: 'boolean' } },
  check: { json: { type: 'boolean' }, allow: { type: 'string' } },
} as const

export function readArguments([command, ...args]: readonly string[]): Invocation {
  if ([command, ...args].some((word) => word === '--help' || word === '-h') || command === 'help') {
    return { command: 'help' }
  }
  try {
    if (command !== 'types' && command !== 'check') {
      throw new Error(
        command === undefined ? 'Name a command.' : `There is no command "${command}".`,
      )
    }
    const { values, positionals } = parseArgs({
      args,
      options: OPTIONS[command],
      allowPositionals: true,
    })
    if (positionals.length !== 1)
      throw new Error(`"${command}" takes one module, such as src/db.ts.`)
    const { out = '' } = values as { out?: string }
    if (command === 'types' && !TYPESCRIPT_FILE.test(out)) {
      throw new Error('"types" needs --out with a TypeScript file, such as src/db-types.ts.')
    }
    return { command, module: positionals[0], ...values } as Invocation
  } catch (error) {
    // Node's message for an unknown option goes on to explain `--`, which is of no use here.
    throw new Error(
      `${(error as Error).message.replace(/ To specify a positional.*/, '')}\n\n${USAGE}`,
      { cause: error },
    )
  }
}
