import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'
import { freePort } from './servers.js'

/** A load balancer on loopback, for the current test. */
export async function startBalancer(to: number) {
  const sockets = new Set<Socket>()
  const balancer = {
    port: await freePort(),
    /** The port that new connections go to. */
    to,
    /** A connection is reset when its client sends such text. */
    resetsAt: undefined as RegExp | undefined,
    /** New connections are accepted and never answered. */
    isSilent: false,
    /** The open connections stay open, and nothing more crosses them. It gives a way to reset them. */
    dropPackets() {
      const open = [...sockets].filter((socket) => !socket.destroyed)
      for (const socket of open) socket.unpipe().removeAllListeners('close').resume()
      return () => open.forEach((socket) => socket.destroy())
    },
  }
  const server = createServer({ allowHalfOpen: true }, (client) => {
    if (balancer.isSilent) return void sockets.add(client.on('error', () => {}))
    const upstream = connect(balancer.to, '127.0.0.1')
    client.on('data', (data) => balancer.resetsAt?.test(`${data}`) && client.resetAndDestroy())
    for (const [one, other] of [
      [client, upstream],
      [upstream, client],
    ] as const) {
      sockets.add(one)
      one.on('error', () => {}).on('close', () => other.destroy())
      one.pipe(other)
    }
  })
  await once(server.listen(balancer.port, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return balancer
}
