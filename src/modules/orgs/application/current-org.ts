import { AsyncContext } from '../../../platform/index.js'
import type { Access } from './access.js'
import type { CheckedOrg } from './checked-org.js'

/**
 * The organisation that the running code works on. `org` is missing if it has been deleted. This only saves lookups, and
 * never decides what a caller can reach.
 */
export const currentOrg = new AsyncContext<{ id: string; org?: CheckedOrg }>()

/** Like `forJob`, but with no lookup for the current organisation. A cascade asks for each record and each event. */
export function orgOf({ forJob }: Access, orgId: string | undefined) {
  const current = currentOrg.getStore()
  return current && current.id === orgId ? current.org : forJob(orgId)
}
