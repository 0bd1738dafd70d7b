import { lazy, newId, type Job, type Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import { isSuccess, wantsEvent, type Delivery, type Endpoint, type SendRequest } from '../domain/webhook.js'
import { createAttempts } from './attempts.js'
import type { Dependencies } from './dependencies.js'
import { createPauses } from './pause.js'
import { createSendPending } from './send-pending.js'

export const MAX_ENDPOINTS = 10
const MAX_BODY_BYTES = 256 * 1024
/** The event of a new endpoint invalidates the cache. This expiry covers a change that no event reports. */
const CACHE_SECONDS = 1
const KEEP_MS = 30 * 86_400_000
/** How many endpoints an instance sends to at once. It is more than the 1,000 that one user's organisations can have. */
const ENDPOINTS_AT_ONCE = 1500

export const endpointsTagOf = (orgId: string) => `webhooks:${orgId}`

function bodyOf(type: string, timestamp: string, data: unknown): string {
  const body = JSON.stringify({ type, timestamp, data: data ?? null })
  if (Buffer.byteLength(body) <= MAX_BODY_BYTES) return body
  const { id } = data as { id?: unknown }
  return JSON.stringify({
    type,
    timestamp,
    data: { id: typeof id === 'string' ? id.slice(0, 200) : undefined },
    truncated: true,
  })
}

export type Queue = ReturnType<typeof createQueue>

/**
 * Each endpoint has a queue of its own: its pending deliveries. One job at a time sends them, and the endpoint's other
 * jobs on that instance end at once. So a slow endpoint takes up one job slot, however many deliveries it has.
 */
export function createQueue(platform: Platform, dependencies: Dependencies) {
  const { caches, events, jobs, store } = platform
  const { orgs, endpoints, deliveries } = dependencies

  const sendJob: Job<SendRequest> = jobs.define<SendRequest>('webhooks.send', {
    concurrency: ENDPOINTS_AT_ONCE,
    attempts: 30,
    async run({ orgId, endpointId, retry, pausedUntil }, { signal }) {
      const org = await orgs.forJob(orgId)
      if (!org) return
      if (retry)
        await deliveries
          .in(org)
          .update(retry.id, { state: 'pending' }, { where: { state: 'retrying', failures: retry.failures } })
      if (pausedUntil)
        await endpoints.in(org).update(endpointId, { pausedUntil: null }, { where: { pausedUntil } })
      const hasMore = await sendPending(org, endpointId, signal)
      if (hasMore) await sendJob.enqueue({ orgId, endpointId })
    },
  })
  const pauses = createPauses(platform, dependencies, sendJob)
  const attempts = createAttempts(platform, dependencies, sendJob, pauses)
  const sendPending = createSendPending(platform, dependencies, attempts)

  const retryJob = jobs.define<{ orgId: string; id: string }>('webhooks.retry-now', {
    concurrency: ENDPOINTS_AT_ONCE,
    async run({ orgId, id }, { signal }) {
      const org = await orgs.forJob(orgId)
      const delivery = org && (await deliveries.in(org).get(id))
      const endpoint = org && delivery && (await endpoints.in(org).get(delivery.endpointId))
      if (!org || !delivery || !endpoint?.enabled) return
      if (isSuccess(await attempts.attempt(org, endpoint, delivery, signal)))
        await pauses.end(org, endpoint.id)
    },
  })

  async function add(org: CheckedOrg, endpointId: string, type: string, body: string): Promise<Delivery> {
    const delivery: Delivery = {
      id: newId(),
      orgId: org.id,
      endpointId,
      type,
      body,
      state: 'pending',
      failures: 0,
      attempts: [],
      nextAttemptAt: null,
      createdAt: new Date().toISOString(),
      expiresAt: new Date(Date.now() + KEEP_MS).toISOString(),
    }
    await deliveries.in(org).insert(delivery)
    await sendJob.enqueue({ orgId: org.id, endpointId })
    return delivery
  }

  /** An import or a bulk change publishes many events in one transaction. */
  const lastRead = new WeakMap<object, { orgId: string; items: Endpoint[] }>()

  /** Most organisations have no endpoint, so their writes need no read. Those of the others are never cached. */
  const withNoEndpoints = caches.create<true>(8 * 1024 * 1024)

  async function readEndpoints(org: CheckedOrg): Promise<Endpoint[]> {
    if (withNoEndpoints.get(org.id)) return []
    const read = lazy(async () => (await endpoints.in(org).page({}, { limit: MAX_ENDPOINTS })).items)
    const policy = { seconds: CACHE_SECONDS, tags: [endpointsTagOf(org.id)] }
    const hasNone = await withNoEndpoints.load(
      org.id,
      policy,
      async () => (await read()).length === 0 || undefined,
    )
    return hasNone ? [] : read()
  }

  async function endpointsOf(org: CheckedOrg): Promise<Endpoint[]> {
    const transaction = store.currentTransaction() ?? {}
    const known = lastRead.get(transaction)
    if (known?.orgId === org.id) return known.items
    // A read inside the transaction would keep it from sharing a commit.
    const items = await store.outsideTransaction(() => readEndpoints(org))
    lastRead.set(transaction, { orgId: org.id, items })
    return items
  }

  // A delivery is committed with its cause. It has the view that members get, and never the raw event.
  orgs.beforeCommit(async (event, org) => {
    const view = orgs.sharedViewOf(events.viewsOf(event), org)
    if (!view) return
    const items = await endpointsOf(org)
    const recipients = items.filter((endpoint) => endpoint.enabled && wantsEvent(endpoint, view.name))
    if (recipients.length === 0) return
    const body = bodyOf(view.name, event.at, view.data)
    for (const { id } of recipients) await add(org, id, view.name, body)
  })

  return {
    addTest: (org: CheckedOrg, endpointId: string) =>
      add(
        org,
        endpointId,
        'webhook.test',
        bodyOf('webhook.test', new Date().toISOString(), { id: endpointId }),
      ),
    endPause: pauses.end,
    retryNow: (org: CheckedOrg, id: string) => retryJob.enqueue({ orgId: org.id, id }),
  }
}
