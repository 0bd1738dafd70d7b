import { setTimeout as wait } from 'node:timers/promises'
import type { Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import { pauseEndOf, type Delivery } from '../domain/webhook.js'
import type { Attempts } from './attempts.js'
import type { Dependencies } from './dependencies.js'

const REQUESTS_PER_ENDPOINT = 4
/** After this long, a busy endpoint gives up its job slot and joins the back of the queue. */
const MAX_RUN_MS = 30_000
/** How often to look for new deliveries while a request hangs, and to try for a lock that is held. */
const POLL_MS = 1000

/**
 * Returns a function that sends an endpoint's pending deliveries. It resolves to true if its time ran out first. While
 * one call is at work on an endpoint, further calls leave their deliveries to it.
 */
export function createSendPending(
  { locks }: Platform,
  { endpoints, deliveries }: Dependencies,
  attempts: Attempts,
) {
  /** While the endpoint is paused it finds none, and leaves them to the job that ends the pause. */
  async function oldestPending(org: CheckedOrg, endpointId: string, limit: number): Promise<Delivery[]> {
    const { items } = await deliveries
      .in(org)
      .page({ endpointId, state: 'pending' }, { sort: 'createdAt', limit })
    const endpoint = items.length > 0 && (await endpoints.in(org).get(endpointId))
    return endpoint && pauseEndOf(endpoint) ? [] : items
  }

  async function send(org: CheckedOrg, delivery: Delivery, signal: AbortSignal): Promise<unknown> {
    const endpoint = await endpoints.in(org).get(delivery.endpointId)
    return endpoint
      ? attempts.attemptOnSchedule(org, endpoint, delivery, signal)
      : deliveries.in(org).delete(delivery.id)
  }

  /** Call it with the endpoint's lock. It starts another request whenever one ends. */
  async function sendUntil(
    endsAt: number,
    org: CheckedOrg,
    endpointId: string,
    signal: AbortSignal,
  ): Promise<void> {
    const running = new Map<string, Promise<unknown>>()
    const errors: unknown[] = []
    const start = (delivery: Delivery) =>
      send(org, delivery, signal)
        .catch((error: unknown) => errors.push(error))
        .finally(() => running.delete(delivery.id))

    try {
      while (Date.now() < endsAt && errors.length === 0) {
        // Taken before the query, whose result may still have a delivery that ends meanwhile.
        const started = new Set(running.keys())
        const freeSlots = REQUESTS_PER_ENDPOINT - started.size
        const pending = freeSlots > 0 ? await oldestPending(org, endpointId, REQUESTS_PER_ENDPOINT) : []
        for (const delivery of pending.filter(({ id }) => !started.has(id)).slice(0, freeSlots))
          running.set(delivery.id, start(delivery))
        if (running.size > 0)
          await Promise.race([...running.values(), wait(POLL_MS, undefined, { ref: false })])
        else if (started.size === 0) break
      }
    } finally {
      await Promise.all(running.values())
    }
    if (errors.length > 0) throw errors[0]
  }

  /** The endpoints that a job on this instance is seeing to, and whether another job has come for each since it looked. */
  const hasNewWork = new Map<string, boolean>()

  return async (org: CheckedOrg, endpointId: string, signal: AbortSignal): Promise<boolean> => {
    const isSeenTo = hasNewWork.has(endpointId)
    hasNewWork.set(endpointId, true)
    if (isSeenTo) return false

    const endsAt = Date.now() + MAX_RUN_MS
    try {
      while (hasNewWork.get(endpointId)) {
        hasNewWork.set(endpointId, false)
        while ((await oldestPending(org, endpointId, 1)).length > 0) {
          if (Date.now() >= endsAt) return true
          const release = await locks.acquire(`webhook:${endpointId}`)
          // A held lock does not prove that anyone is sending: its holder may have died, or failed to release it.
          if (release) await sendUntil(endsAt, org, endpointId, signal).finally(release)
          else await wait(POLL_MS, undefined, { signal })
        }
      }
      return false
    } finally {
      hasNewWork.delete(endpointId)
    }
  }
}
