import type { DomainEvent, EventView } from '../../../platform/index.js'
import { keyActor, type Org } from './org.js'

/** The owners, admins and members. */
export const audienceOf = (orgId: string) => `org:${orgId}`
/** Those, and everyone with a role that a module has defined. */
export const anyRoleAudienceOf = (orgId: string) => `org-any-role:${orgId}`

/** The first view that is for the holders of a permission, or for all members. One that picks users is passed over. */
export const sharedViewOf = (views: EventView[], org: Pick<Org, 'id' | 'name'>) =>
  views.find(
    (view) =>
      view.audience?.includes(anyRoleAudienceOf(org.id)) ||
      (view.audience?.includes(audienceOf(org.id)) && (!view.visibleTo || view.visibleTo(keyActor(org)))),
  )

/** The other events of this topic are about invitations and API keys, which plain members must not see. */
const FOR_MEMBERS = /^org\.(created|updated|deleted|member-)/

/** A user who has just been added or removed hears of it too. */
export function orgVisibility({ name, data, orgId }: DomainEvent<{ userId?: string }>): EventView[] {
  if (!orgId || !FOR_MEMBERS.test(name)) return []
  if (!data.userId) return [{ name, data, audience: [anyRoleAudienceOf(orgId)] }]
  return [{ name, data, audience: [`user:${data.userId}`, audienceOf(orgId)] }]
}
