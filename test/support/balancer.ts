import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'
import { freePort } from './servers.js'

/** A load balancer on loopback, for the current test. New connections go to the port in `to`. */
export async function startBalancer(to: number) {
  const balancer = { port: await freePort(), to }
  const sockets = new Set<Socket>()
  const server = createServer((client) => {
    const upstream = connect(balancer.to, '127.0.0.1')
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
