import { AppError, msg, newId, type Actor, type DomainEvent, type Platform } from '../../../platform/index.js'
import {
  detailsOf,
  hasEnded,
  ifCurrent,
  ifEnabled,
  KEY_ACTOR_ROLE,
  MAX_ORGS_PER_USER,
} from '../domain/org.js'
import type { Member, Org } from '../domain/org.js'
import type { Repository } from '../domain/repository.js'
import type { Roles } from '../domain/role.js'
import { anyRoleAudienceOf } from '../domain/visibility.js'
import { cacheTagOf, type Access } from './access.js'
import type { Offboarding } from './offboarding.js'

type Terms = Pick<Member, 'role' | 'until'>

export type Memberships = ReturnType<typeof createMemberships>

/** The writes that change who has access. The caller must hold the organisation's lock, and decides who may do this. */
export function createMemberships(
  { events, jobs, store }: Platform,
  { orgs, members, keys }: Repository,
  { access, offboarding, roles }: { access: Access; offboarding: Offboarding; roles: Roles },
) {
  const publish = (orgId: string, event: DomainEvent) =>
    events.publish({ ...event, orgId, tags: [cacheTagOf(orgId)] })

  async function publishMember(
    name: string,
    { orgId, userId, role, until }: Member,
    previous?: object,
  ): Promise<void> {
    await publish(orgId, {
      name,
      data: { id: userId, orgId, userId, role, ...(until && { until }) },
      previous,
    })
    await events.refreshAudiences(`user:${userId}`)
  }

  const newMember = (orgId: string, userId: string, { role, until = null }: Terms) => ({
    id: newId(),
    orgId,
    userId,
    role,
    until,
    createdAt: new Date().toISOString(),
  })

  /** The user's memberships, each with its organisation. Those of a deleted organisation are left out. */
  async function ofUser(userId: string) {
    const all: Member[] = []
    for await (const batch of members.stream({ userId })) all.push(...batch)
    const found = new Map((await orgs.getMany(all.map(({ orgId }) => orgId))).map((org) => [org.id, org]))
    return all.flatMap((member) => {
      const org = found.get(member.orgId)
      return org && !hasEnded(member) ? { member, org } : []
    })
  }

  /** With `keptBy`, the member's integrations keep working, and that user answers for them. */
  async function remove(member: Member, keptBy?: string): Promise<void> {
    await offboarding.run(member, { keptBy })
    await store.transaction(async () => {
      await members.delete(member.id)
      await publishMember('org.member-removed', member)
    })
  }

  async function removeIfEnded(orgId: string, userId: string): Promise<void> {
    const member = await members.findOne({ orgId, userId })
    if (member && hasEnded(member)) await remove(member)
  }

  const endJob = jobs.define<Pick<Member, 'orgId' | 'userId'>>('orgs.end-membership', {
    run: ({ orgId, userId }, { signal }) =>
      access.withLock(orgId, () => removeIfEnded(orgId, userId), signal),
  })

  async function scheduleEnd({ orgId, userId, until }: Member): Promise<void> {
    if (until)
      await endJob.enqueue({ orgId, userId }, { delaySeconds: (Date.parse(until) - Date.now()) / 1000 })
  }

  return {
    ofUser,
    remove,
    removeIfEnded,

    /** The user's membership, unless it has ended. */
    find: (orgId: string, userId: string) => members.findOne({ orgId, userId }).then(ifCurrent),

    /** The organisations that a user or an API key is in, each with its role there. */
    async ofActor(actor: Actor): Promise<{ org: Org; member: Terms }[]> {
      if (actor.role !== KEY_ACTOR_ROLE) return ofUser(actor.id)
      const key = ifEnabled(await keys.get(actor.id))
      const org = key && (await orgs.get(key.orgId))
      return key && org ? [{ org, member: key }] : []
    },

    async requireRoomFor(userId: string): Promise<void> {
      if ((await ofUser(userId)).length < MAX_ORGS_PER_USER) return
      throw new AppError(
        'CONFLICT',
        msg('A user can be in up to {limit} organisations. Leave one first', { limit: MAX_ORGS_PER_USER }),
      )
    },

    async isLastOwner({ orgId, role }: Member): Promise<boolean> {
      return role === 'owner' && (await members.page({ orgId, role }, { limit: 2 })).items.length < 2
    },

    isAlone: async ({ orgId }: Member) => (await members.page({ orgId }, { limit: 2 })).items.length < 2,

    createOrg: (org: Org, ownerId: string) =>
      store.transaction(async () => {
        await members.insert(newMember(org.id, ownerId, { role: 'owner' }))
        await orgs.insert(org)
        await events.refreshAudiences(`user:${ownerId}`)
        await publish(org.id, { name: 'org.created', data: detailsOf(org) })
      }),

    /** Call `removeIfEnded` first. */
    add: (orgId: string, userId: string, terms: Terms) =>
      store.transaction(async () => {
        const member = newMember(orgId, userId, terms)
        await members.insert(member)
        await scheduleEnd(member)
        await publishMember('org.member-added', member)
      }),

    async update(member: Member, { role, until = null }: Terms): Promise<void> {
      if (!roles.includes(role, member.role)) await offboarding.run(member, { role })
      await store.transaction(async () => {
        const changed = { ...member, role, until }
        const hasNewEnd = until !== (member.until ?? null)
        await members.update(member.id, { role, until })
        if (hasNewEnd) await scheduleEnd(changed)
        const previous = { role: member.role, ...(hasNewEnd && { until: member.until ?? null }) }
        await publishMember('org.member-updated', changed, previous)
      })
    },

    /** Call it in the transaction that changes the organisation's own record. Open streams then see the change too. */
    async publishUpdate(orgId: string, data: object, previous: object): Promise<void> {
      await events.refreshAudiences(anyRoleAudienceOf(orgId))
      await publish(orgId, { name: 'org.updated', data: { id: orgId, ...data }, previous })
    },

    /** This one write ends all access. The subscribers of `org.deleted` then remove the data. */
    deleteOrg: (id: string) =>
      store.transaction(async () => {
        const deleted = await orgs.delete(id)
        await publish(id, { name: 'org.deleted', data: { id }, title: deleted?.name })
        await events.refreshAudiences(anyRoleAudienceOf(id))
      }),
  }
}
