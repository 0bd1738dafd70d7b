import type { Job, Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import type { Endpoint, SendRequest } from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'

export const createPauses = (
  { store }: Platform,
  { endpoints }: Dependencies,
  sendJob: Job<SendRequest>,
) => ({
  /** Holds back an endpoint's pending deliveries, and enqueues the job that resumes them. */
  start: (org: CheckedOrg, { id, url }: Endpoint, seconds: number) =>
    store.transaction(async () => {
      const pausedUntil = Date.now() + seconds * 1000
      const endpoint = await endpoints.in(org).get(id)
      if (!endpoint || (endpoint.pausedUntil ?? 0) >= pausedUntil) return
      await sendJob.enqueue({ orgId: org.id, endpointId: id, pausedUntil }, { delaySeconds: seconds })
      // An admin may have changed the URL while the attempt was running.
      await endpoints.in(org).update(id, { pausedUntil }, { where: { url } })
    }),

  /** Ends an endpoint's pause early, if it has one, and sends what was held back. */
  end: (org: CheckedOrg, id: string) =>
    store.transaction(async () => {
      if (!(await endpoints.in(org).get(id))?.pausedUntil) return
      await endpoints.in(org).update(id, { pausedUntil: null })
      await sendJob.enqueue({ orgId: org.id, endpointId: id })
    }),
})

export type Pauses = ReturnType<typeof createPauses>
