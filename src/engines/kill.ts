/** How long the server has to confirm a kill, before the connection is closed anyway. */
const CONFIRM_MS = 2000

/**
 * Kills a session, and then closes its socket. After a failover the packets may be dropped, so that
 * neither the statement nor the kill is ever answered. The kill comes first, because a pooler
 * forgets a client whose socket has closed.
 */
export async function killThenCut(
  kill: (isWanted: () => boolean) => Promise<unknown>,
  cut: () => void,
  isRunning: () => boolean,
): Promise<void> {
  // The cut ends the statement only for us, so a kill that is slow to connect is still sent.
  let wasRunningAtCut = false
  let timer: NodeJS.Timeout | undefined
  try {
    const patience = new Promise((done) => (timer = setTimeout(done, CONFIRM_MS)))
    await Promise.race([kill(() => wasRunningAtCut || isRunning()), patience])
  } finally {
    clearTimeout(timer)
    wasRunningAtCut = isRunning()
    cut()
  }
}
