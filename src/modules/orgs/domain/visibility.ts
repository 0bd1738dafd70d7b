import type { DomainEvent, EventView } from '../../../platform/index.js'
import { keyActor, type Org } from './org.js'

export const audienceOf = (orgId: string) => `org:${orgId}`

/** The first view that the organisation's API keys get. One that is for only some of its members is passed over. */
export const sharedViewOf = (views: EventView[], org: Pick<Org, 'id' | 'name'>) =>
  views.find(
    (view) =>
      view.audience?.includes(audienceOf(org.id)) && (!view.visibleTo || view.visibleTo(keyActor(org))),
  )

/** The other events of this topic are about invitations and API keys, which plain members must not see. */
const FOR_MEMBERS = /^org\.(created|updated|deleted|member-)/

/** A user who has just been added or removed hears of it too. */
export function orgVisibility({ name, data, orgId }: DomainEvent<{ userId?: string }>): EventView[] {
  if (!orgId || !FOR_MEMBERS.test(name)) return []
  return [{ name, data, audience: [audienceOf(orgId), ...(data.userId ? [`user:${data.userId}`] : [])] }]
}
