/** What a command has to say, and the status that the process exits with. */
export interface Report {
  readonly status: 0 | 1
  readonly output: string
  /** For standard error. */
  readonly notes?: readonly string[]
}
