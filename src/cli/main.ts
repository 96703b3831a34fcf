#!/usr/bin/env node

import { writeSync } from 'node:fs'
import { ignore } from '../util/promises.js'
import { readArguments, USAGE } from './arguments.js'
import { runCheck } from './check.js'
import { messageOf } from './load-app.js'
import { runTypes } from './types.js'

const COULD_NOT_RUN = 2

const print = process.stdout.write.bind(process.stdout)
let isEnding = false

/** Ends the process once all is printed, since the app may have left its pool or a server open. */
function end(status: number, output: string, notes: readonly string[] = []): void {
  if (isEnding) return
  isEnding = true
  process.exitCode = status
  process.stderr.write(notes.map((note) => `${note}\n`).join(''), () =>
    print(output && `${output}\n`, () => process.exit(status)),
  )
}

function fail(error: unknown): void {
  const isConnection = /^Sequelize(.*Connection|Host|AccessDenied)/.test(
    (error as Error | undefined)?.name ?? '',
  )
  const message = isConnection
    ? `Could not connect to the database: ${messageOf(error)}. Start it, or check the app's connection settings.`
    : messageOf(error)
  end(COULD_NOT_RUN, '', [message])
}

async function main(): Promise<void> {
  const invocation = readArguments(process.argv.slice(2))
  if (invocation.command === 'help') return end(0, USAGE)
  // An app may read its own arguments, and must not take these for them.
  process.argv.splice(2)
  const { status, output, notes } = await (invocation.command === 'types'
    ? runTypes(invocation)
    : runCheck(invocation))
  end(status, output, notes)
}

// What the app prints goes to standard error, so that the output of `--json` can be parsed.
process.stdout.write = process.stderr.write.bind(process.stderr)
// Apps start to connect when they are loaded, and `types` has to work without a server.
process.on('unhandledRejection', ignore)
process.on('uncaughtException', (error) =>
  fail(new Error(`The app threw an error: ${messageOf(error)}`)),
)
// So that the 'exit' listeners run.
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => fail(new Error(`Stopped by ${signal}.`)))
process.on('exit', () => {
  if (isEnding) return
  process.exitCode = COULD_NOT_RUN
  writeSync(
    2,
    'The app ended the process, or waits for something that never comes. Give a module that only sets up the models.\n',
  )
})
main().catch(fail)
