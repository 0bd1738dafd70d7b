import type { Server } from 'node:http'
import { Server as NetServer } from 'node:net'
import { setTimeout as wait } from 'node:timers/promises'
import type { Services } from '../services.js'

const POLL_MS = 20

/** Stops a server without failing a request, or by `until` (epoch milliseconds) at the latest. */
export async function drain(server: Server, { config, load, log }: Services, until: number): Promise<void> {
  const notice = Math.min(config.SHUTDOWN_DRAIN_SECONDS * 1000, (until - Date.now()) / 4)

  // Readiness fails while all else goes on, so that a load balancer can look away.
  load.phase = 'draining'
  await wait(notice)

  // No new connections, and each open one closes after its next response. http's own close() would also
  // cut the idle ones, just as a proxy may be sending a request down them.
  load.phase = 'closing'
  let closed = false
  NetServer.prototype.close.call(server, () => (closed = true))
  load.endStreams()

  const idleUntil = Date.now() + notice
  while ((!closed || load.inFlight > 0) && Date.now() < until) {
    if (Date.now() >= idleUntil) server.closeIdleConnections()
    await wait(POLL_MS)
  }
  if (!closed)
    log.warn('The grace time is over: cutting the remaining connections', { inFlight: load.inFlight })
  server.closeAllConnections()
  server.close()
}
