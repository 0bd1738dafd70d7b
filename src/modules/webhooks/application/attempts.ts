import { range, type Job, type Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import {
  DISABLED,
  isSuccess,
  pauseSecondsAfter,
  RETRY_SECONDS,
  type Delivery,
  type Endpoint,
  type Outcome,
  type SendRequest,
} from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'
import { createDisabling } from './disabling.js'
import { FAILURES } from './failures.js'
import type { Pauses } from './pause.js'

const MAX_ATTEMPTS_KEPT = 20
const GONE = 410

const unreadableSecret = (): Outcome => ({
  at: new Date().toISOString(),
  status: null,
  durationMs: 0,
  error: String(FAILURES.unreadableSecret),
})

/** With jitter, deliveries that failed together are not retried together. */
const withJitter = (seconds: number) => seconds * (0.9 + Math.random() * 0.2)

export type Attempts = ReturnType<typeof createAttempts>

/** Makes attempts, and records how they ended. */
export function createAttempts(
  platform: Platform,
  dependencies: Dependencies,
  sendJob: Job<SendRequest>,
  pauses: Pauses,
) {
  const { deliveries, sender, secrets } = dependencies
  const disable = createDisabling(platform, dependencies)

  /** Sends a delivery once. After a failure, it leaves the delivery's state as it is. */
  async function attempt(org: CheckedOrg, endpoint: Endpoint, delivery: Delivery, signal: AbortSignal) {
    const active = secrets.activeFor(endpoint)
    const result = active ? await sender.send(endpoint.url, delivery, active, signal) : unreadableSecret()
    const pauseSeconds = pauseSecondsAfter(result)
    if (pauseSeconds > 0) await pauses.start(org, endpoint, pauseSeconds)
    const { at, status, durationMs, error } = result
    // Read again, since a retry by hand may have ended meanwhile.
    const earlier = (await deliveries.in(org).get(delivery.id))?.attempts ?? []
    const attempts = [...earlier, { at, status, durationMs, error }]
      .sort((a, b) => a.at.localeCompare(b.at))
      .slice(-MAX_ATTEMPTS_KEPT)
    const changes: Partial<Delivery> = isSuccess(result)
      ? { attempts, state: 'succeeded', nextAttemptAt: null }
      : { attempts }
    await deliveries.in(org).update(delivery.id, changes)
    if (result.status === GONE) await disable(org, endpoint, DISABLED.gone)
    return result
  }

  async function hasLaterSuccess(org: CheckedOrg, { endpointId, createdAt }: Delivery): Promise<boolean> {
    const where = { endpointId, state: 'succeeded', createdAt: range({ gte: createdAt }) } as const
    return (await deliveries.in(org).page(where, { sort: 'createdAt', limit: 1 })).items.length > 0
  }

  const giveUp = (org: CheckedOrg, { id }: Delivery) =>
    deliveries.in(org).update(id, { state: 'failed', nextAttemptAt: null }, { where: { state: 'pending' } })

  function scheduleRetry(org: CheckedOrg, { id, endpointId, failures }: Delivery, delaySeconds: number) {
    const nextAttemptAt = new Date(Date.now() + delaySeconds * 1000).toISOString()
    return platform.store.transaction(async () => {
      await sendJob.enqueue(
        { orgId: org.id, endpointId, retry: { id, failures: failures + 1 } },
        { delaySeconds },
      )
      await deliveries
        .in(org)
        .update(
          id,
          { state: 'retrying', failures: failures + 1, nextAttemptAt },
          { where: { state: 'pending' } },
        )
    })
  }

  return {
    attempt,

    /** Sends a pending delivery, and schedules the next attempt if it fails. */
    async attemptOnSchedule(
      org: CheckedOrg,
      endpoint: Endpoint,
      delivery: Delivery,
      signal: AbortSignal,
    ): Promise<unknown> {
      if (!endpoint.enabled) return giveUp(org, delivery)
      const result = await attempt(org, endpoint, delivery, signal)
      if (isSuccess(result)) return undefined
      if (result.status === GONE) return giveUp(org, delivery)
      const seconds = RETRY_SECONDS[delivery.failures]
      if (seconds)
        return scheduleRetry(org, delivery, Math.max(withJitter(seconds), pauseSecondsAfter(result)))
      // An endpoint that refuses only this event stays enabled.
      if (!(await hasLaterSuccess(org, delivery))) await disable(org, endpoint, DISABLED.failing)
      return giveUp(org, delivery)
    },
  }
}
