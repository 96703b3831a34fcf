// The engines that a test body can run on, and the servers that this run has for them.

import type { ServerName } from './servers.js'

export type Family = 'postgres' | 'mysql' | 'sqlite' | 'mssql'

export interface Engine {
  readonly dialect: Family | 'mariadb'
  readonly server?: ServerName | 'mssql'
  readonly inMemory?: boolean
}

export const ENGINES: Record<string, Engine> = {
  postgres: { dialect: 'postgres', server: 'postgres' },
  'postgres 12': { dialect: 'postgres', server: 'postgres 12' },
  mysql: { dialect: 'mysql', server: 'mysql' },
  'mysql 5.7': { dialect: 'mysql', server: 'mysql 5.7' },
  'mysql 9': { dialect: 'mysql', server: 'mysql 9' },
  mariadb: { dialect: 'mariadb', server: 'mariadb' },
  'mariadb by mysql2': { dialect: 'mysql', server: 'mariadb' },
  sqlite: { dialect: 'sqlite' },
  'sqlite in memory': { dialect: 'sqlite', inMemory: true },
  mssql: { dialect: 'mssql', server: 'mssql' },
}

export interface RunningServer {
  readonly url: string
  readonly version: string
  /** It was given by a URL, so no test may restart it or put it under load. */
  readonly isBorrowed: boolean
}

/** Names with commas between them, as `TEST_ENGINES` takes them. */
export function engineNames(list = ''): string[] {
  const names = list.split(',').flatMap((name) => name.trim() || [])
  const unknown = names.find((name) => !Object.hasOwn(ENGINES, name))
  if (unknown)
    throw new Error(`There is no engine "${unknown}". Use: ${Object.keys(ENGINES).join(', ')}.`)
  return names
}

/** The engines that the developer has asked for. With none, a run has all of its own. */
export const chosenEngines = engineNames(process.env.TEST_ENGINES)

export const isChosen = (name: string) => chosenEngines.length === 0 || chosenEngines.includes(name)
