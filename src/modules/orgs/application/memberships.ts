import { AppError, newId, type DomainEvent, type Platform } from '../../../platform/index.js'
import { includesRole, MAX_ORGS_PER_USER, type Member, type Org, type OrgRole } from '../domain/org.js'
import type { Repository } from '../domain/repository.js'
import { audienceOf } from '../domain/visibility.js'
import { cacheTagOf } from './access.js'
import type { Offboarding } from './offboarding.js'

export type Memberships = ReturnType<typeof createMemberships>

/** The writes that change who has access. The caller must hold the organisation's lock, and decides who may do this. */
export function createMemberships(
  { events, store }: Platform,
  { orgs, members }: Repository,
  offboarding: Offboarding,
) {
  const publish = (orgId: string, event: DomainEvent) =>
    events.publish({ ...event, orgId, tags: [cacheTagOf(orgId)] })

  async function publishMember(
    name: string,
    { orgId, userId, role }: Member,
    previous?: object,
  ): Promise<void> {
    await publish(orgId, { name, data: { id: userId, orgId, userId, role }, previous })
    await events.refreshAudiences(`user:${userId}`)
  }

  const newMember = (orgId: string, userId: string, role: OrgRole) => ({
    id: newId(),
    orgId,
    userId,
    role,
    createdAt: new Date().toISOString(),
  })

  /** The user's memberships, each with its organisation. Those of a deleted organisation are left out. */
  async function ofUser(userId: string) {
    const all: Member[] = []
    for await (const batch of members.stream({ userId })) all.push(...batch)
    const found = new Map((await orgs.getMany(all.map(({ orgId }) => orgId))).map((org) => [org.id, org]))
    return all.flatMap((member) => {
      const org = found.get(member.orgId)
      return org ? { member, org } : []
    })
  }

  return {
    ofUser,
    publish,

    async requireRoomFor(userId: string): Promise<void> {
      if ((await ofUser(userId)).length < MAX_ORGS_PER_USER) return
      throw new AppError(
        'CONFLICT',
        `A user can be in up to ${MAX_ORGS_PER_USER} organisations. Leave one first`,
      )
    },

    async isLastOwner({ orgId, role }: Member): Promise<boolean> {
      return role === 'owner' && (await members.page({ orgId, role }, { limit: 2 })).items.length < 2
    },

    isAlone: async ({ orgId }: Member) => (await members.page({ orgId }, { limit: 2 })).items.length < 2,

    createOrg: (org: Org, ownerId: string) =>
      store.transaction(async () => {
        await members.insert(newMember(org.id, ownerId, 'owner'))
        await orgs.insert(org)
        await events.refreshAudiences(`user:${ownerId}`)
        await publish(org.id, { name: 'org.created', data: { id: org.id, name: org.name } })
      }),

    add: (orgId: string, userId: string, role: OrgRole) =>
      store.transaction(async () => {
        const member = newMember(orgId, userId, role)
        await members.insert(member)
        await publishMember('org.member-added', member)
      }),

    async setRole(member: Member, role: OrgRole): Promise<void> {
      if (!includesRole(role, member.role)) await offboarding.run(member, { role })
      await store.transaction(async () => {
        await members.update(member.id, { role })
        await publishMember('org.member-updated', { ...member, role }, { role: member.role })
      })
    },

    /** With `keptBy`, the member's integrations keep working, and that user answers for them. */
    async remove(member: Member, keptBy?: string): Promise<void> {
      await offboarding.run(member, { keptBy })
      await store.transaction(async () => {
        await members.delete(member.id)
        await publishMember('org.member-removed', member)
      })
    },

    /** This one write ends all access. The subscribers of `org.deleted` then remove the data. */
    deleteOrg: (id: string) =>
      store.transaction(async () => {
        await orgs.delete(id)
        await publish(id, { name: 'org.deleted', data: { id } })
        await events.refreshAudiences(audienceOf(id))
      }),
  }
}
