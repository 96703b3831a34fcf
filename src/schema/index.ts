export { checkSchema, type CheckOptions } from './check.js'
export type { SchemaFinding } from './findings.js'
export { generateTypes, type GenerateOptions } from './generate.js'
