// Ends the servers of a run that is interrupted, and deletes their folders.

import type { ChildProcess } from 'node:child_process'
import { rmSync } from 'node:fs'

export const leftovers = { servers: new Set<ChildProcess>(), folders: new Set<string>() }

function cleanUp() {
  // Postgres ends its own children only if it is asked. The others take long to stop by themselves.
  for (const server of leftovers.servers)
    server.kill(server.spawnfile.endsWith('postgres') ? 'SIGQUIT' : 'SIGKILL')
  for (let attempt = 0; attempt < 100 && leftovers.folders.size > 0; attempt++) {
    for (const folder of leftovers.folders) {
      try {
        rmSync(folder, { recursive: true, force: true })
        leftovers.folders.delete(folder)
      } catch {
        // A server is still writing there.
      }
    }
  }
}

process.on('exit', cleanUp)
// A signal ends a worker with no "exit" event.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.once(signal, () => {
    cleanUp()
    process.kill(process.pid, signal)
  })
}
