import type { Platform, PublishedEvent } from '../../../platform/index.js'
import type { Access } from './access.js'
import type { CheckedOrg } from './checked-org.js'
import { orgOf } from './current-org.js'

type Handler = (event: PublishedEvent, org: CheckedOrg) => unknown

/** Returns a version of `events.beforeCommit` for all the events of organisations that exist. */
export function createOrgEvents({ events }: Platform, access: Access) {
  async function handle(event: PublishedEvent, handler: Handler): Promise<void> {
    const org = await orgOf(access, event.orgId)
    if (org && event.name !== 'org.deleted') await handler(event, org)
  }

  return (handler: Handler) => events.beforeCommit('*', (event) => event.orgId && handle(event, handler))
}
