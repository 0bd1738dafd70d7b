import { currentCaller, hashOf } from '../../../platform/index.js'
import type { Actor, DomainEvent, Platform } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { OrgsApi } from '../../orgs/module.js'
import { ADDRESS_PREFIX, fieldsOf, isAboutUser, userIdsIn, type Entry, type Names } from '../domain/entry.js'

type ActorNames = Pick<Names, 'actorType' | 'actorName' | 'actorUserId'>
type TargetNames = Pick<Names, 'targetName' | 'mentions'>

/** After these a user has an address, to which invitations may have been sent before. */
const NEW_ADDRESS_EVENTS = ['user.created', 'user.email-changed']

const mentionOf = (email: string) => ADDRESS_PREFIX + hashOf(email.toLowerCase())
const actor = (actorType: Names['actorType'], actorName: string | null = null): ActorNames => ({
  actorType,
  actorName,
  actorUserId: null,
})
const userActor = (id: string, name: string) => ({ ...actor('user', name), actorUserId: id })
const target = (name?: string, mentions: string[] = []): TargetNames => ({
  targetName: name ?? null,
  mentions,
})

export type Naming = ReturnType<typeof createNaming>

/** Finds the names for entries. For a request's write to a record it reads nothing, so that inserts can share a commit. */
export function createNaming(
  { events, resources, trackUserWrite }: Platform,
  identity?: IdentityApi,
  orgs?: OrgsApi,
) {
  const userOf = async (id: string | null) => (id ? identity?.find({ id }) : undefined)

  /** A request that deletes its own user still knows their name, and may go on to publish. */
  const deletedCallers = new WeakSet<Actor>()
  events.beforeCommit('user.deleted', ({ data }) => {
    const caller = currentCaller()
    if (caller && caller.id === fieldsOf(data).id) deletedCallers.add(caller)
  })

  async function actorOf({ actorId, orgId, requestId }: Entry, caller?: Actor | null): Promise<ActorNames> {
    if (!actorId) return actor(requestId ? 'anonymous' : 'job')
    // A job that calls an organisation's use case acts as that organisation.
    if (actorId === orgId) return actor('job')
    const isCaller = caller?.id === actorId
    if (isCaller && !deletedCallers.has(caller))
      return orgs?.isKey(caller) ? actor('api-key', caller.name) : userActor(actorId, caller.name)

    const user = await userOf(actorId)
    if (user) return userActor(actorId, user.name)
    const keyName = await orgs?.nameOfKey(actorId)
    return keyName ? actor('api-key', keyName) : actor(isCaller || !orgId ? 'user' : null)
  }

  async function userTargetOf({ event, targetId }: Entry): Promise<TargetNames> {
    const user = await userOf(targetId)
    if (!user) return target()
    return target(user.name, [
      user.id,
      ...(NEW_ADDRESS_EVENTS.includes(event) ? [mentionOf(user.email)] : []),
    ])
  }

  async function invitedOf(email: unknown): Promise<TargetNames> {
    const result = identity?.emailSchema.validate(email)
    if (!result || result.error) return target()
    const user = await identity?.find({ email: result.value })
    return target(result.value, [mentionOf(result.value), ...(user ? [user.id] : [])])
  }

  async function targetOf(entry: Entry, event: DomainEvent): Promise<TargetNames> {
    if (isAboutUser(entry.event)) return userTargetOf(entry)
    if (entry.event.startsWith('org.invitation-')) return invitedOf(fieldsOf(event.data).email)

    // A user's own key is often named after them.
    const isOwnKey = entry.event.startsWith('api-key.') && !entry.orgId
    const mentions = new Set(isOwnKey && entry.actorId ? [entry.actorId] : [])
    const title = await resources.titleOf(event, async (id) => {
      const user = await userOf(id)
      if (user) mentions.add(id)
      return user?.name
    })
    return target(title, [...mentions])
  }

  /** An earlier release kept no names, so such an entry gets those of today. */
  async function ofOldEntry(entry: Entry): Promise<Names> {
    const { event: name, targetId, orgId } = entry
    const record = targetId ? await resources.recordOf(name.split('.')[0] ?? '', targetId) : undefined
    const org = orgId && targetId === orgId ? await orgs?.forJob(orgId) : undefined
    const title = targetId && name.startsWith('org.api-key-') ? await orgs?.nameOfKey(targetId) : org?.name
    const data = record?.orgId === orgId ? record : {}
    return { ...(await actorOf(entry)), ...(await targetOf(entry, { name, data, title })) }
  }

  return {
    ofOldEntry,

    ofEvent: async (entry: Entry, event: DomainEvent): Promise<Names> => ({
      ...(await actorOf(entry, currentCaller())),
      ...(await targetOf(entry, event)),
    }),

    /** Calls `write`, and has the names erased after all if one of their users is being deleted at that moment. */
    async save(names: Names, write: (names: Names) => Promise<unknown>): Promise<void> {
      await write(names)
      // The platform does this by itself for the caller.
      for (const id of [names.actorUserId, ...userIdsIn(names)])
        if (id && id !== currentCaller()?.id) trackUserWrite(id)
    },

    /** Adds what old entries lack, and hides the names of deleted users, which a job may have yet to erase. */
    async forReading(stored: Entry[]) {
      const entries = await Promise.all(
        stored.map(async (entry) => ({
          changes: [],
          ...entry,
          ...(entry.actorType === undefined && (await ofOldEntry(entry))),
        })),
      )
      const ids = [...new Set(entries.flatMap((entry) => [entry.actorUserId ?? [], userIdsIn(entry)].flat()))]
      const profiles = await identity?.profiles(ids)
      const deleted = new Set(ids.filter((_, index) => profiles?.[index] === null))
      return entries.map((entry) => ({
        ...entry,
        ...(deleted.has(entry.actorUserId ?? '') && { actorName: null }),
        ...(userIdsIn(entry).some((id) => deleted.has(id)) && { targetName: null }),
      }))
    },
  }
}
