import type { Job, Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import { pauseEndOf, type Endpoint } from '../domain/webhook.js'
import type { SendRequest } from './attempts.js'
import type { Dependencies } from './dependencies.js'

/** Returns a function that holds back an endpoint's pending deliveries, and enqueues the job that resumes them. */
export const createPause =
  ({ store }: Platform, { endpoints }: Dependencies, sendJob: Job<SendRequest>) =>
  (org: CheckedOrg, { id, url }: Endpoint, seconds: number) =>
    store.atomicIfPossible(async () => {
      const pausedUntil = Date.now() + seconds * 1000
      const endpoint = await endpoints.in(org).get(id)
      if (!endpoint || pauseEndOf(endpoint) >= pausedUntil) return
      // Without transactions, this order can't leave a pause with no job to end it.
      await sendJob.enqueue({ orgId: org.id, endpointId: id, pausedUntil }, { delaySeconds: seconds })
      await endpoints.in(org).update(id, { pausedUntil, pausedUrl: url })
    })
