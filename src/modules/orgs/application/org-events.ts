import { AsyncContext, type Platform, type PublishedEvent } from '../../../platform/index.js'
import type { Access } from './access.js'
import type { CheckedOrg } from './checked-org.js'

/** The organisation whose use case is running. It only saves work, and never decides what a caller can reach. */
export const runningOrg = new AsyncContext<CheckedOrg>()

type Handler = (event: PublishedEvent, org: CheckedOrg) => unknown

/** Returns a version of `events.beforeCommit` for all the events of organisations that exist. */
export function createOrgEvents({ events }: Platform, { forJob }: Access) {
  async function handle(event: PublishedEvent, handler: Handler): Promise<void> {
    const running = runningOrg.getStore()
    const org = running?.id === event.orgId ? running : await forJob(event.orgId)
    if (org && event.name !== 'org.deleted') await handler(event, org)
  }

  return (handler: Handler) => events.beforeCommit('*', (event) => event.orgId && handle(event, handler))
}
