import { AppError, notFound, type Actor, type Platform } from '../../../platform/index.js'
import {
  ACCESS_PERMISSION,
  ifEnabled,
  includesRole,
  KEY_ACTOR_ROLE,
  keyActor,
  type Org,
  type OrgRole,
} from '../domain/org.js'
import type { Repository } from '../domain/repository.js'

/** Events invalidate the cache when a membership changes. This expiry limits the delay if an event is missed. */
const CACHE_SECONDS = 1

export const cacheTagOf = (orgId: string) => `org:${orgId}`

/**
 * An organisation to which access has been checked. An organisation's collection opens only for one of these. Only
 * this file can make one, so an id from a request can't be passed in its place.
 */
class CheckedOrg {
  readonly #id: string
  /** The organisation's name. */
  readonly name: string

  constructor(
    { id, name }: Org,
    /** The caller's role in it. A job has `'owner'`. */
    readonly role: OrgRole,
  ) {
    this.#id = id
    this.name = name
  }

  /** The organisation's id. */
  get id(): string {
    return this.#id
  }
}
export type { CheckedOrg }

export function idOf(org: CheckedOrg): string {
  if (org instanceof CheckedOrg) return org.id
  throw new Error("An organisation's collection needs the org from orgs.useCase, orgs.check or orgs.forJob")
}

export function requireRole({ role }: CheckedOrg, needed: OrgRole): void {
  if (!includesRole(role, needed))
    throw new AppError('FORBIDDEN', `This needs the role ${needed} in the organisation`)
}

/** Whoever holds such a key could otherwise give themselves access that outlasts it. */
export function refuseOrgKey(actor: Actor): void {
  if (actor.role === KEY_ACTOR_ROLE)
    throw new AppError('FORBIDDEN', "An organisation's API key can't invite people or change roles")
}

export type Access = ReturnType<typeof createAccess>

export function createAccess({ caches, locks, log }: Platform, { orgs, members, keys }: Repository) {
  const cache = caches.create<CheckedOrg>(8 * 1024 * 1024)

  /** The actors that `actorFor` has made. */
  const jobActors = new WeakSet<Actor>()

  async function forJob(orgId: string | undefined): Promise<CheckedOrg | undefined> {
    const org = orgId === undefined ? undefined : await orgs.get(orgId)
    return org && new CheckedOrg(org, 'owner')
  }

  async function read(actor: Actor, orgId: string): Promise<CheckedOrg | undefined> {
    if (jobActors.has(actor)) return actor.id === orgId ? forJob(orgId) : undefined
    const holder = await (actor.role === KEY_ACTOR_ROLE
      ? keys.get(actor.id).then(ifEnabled)
      : members.findOne({ orgId, userId: actor.id }))
    const org = holder?.orgId === orgId && (await orgs.get(orgId))
    return holder && org ? new CheckedOrg(org, holder.role) : undefined
  }

  function find(actor: Actor, orgId: string) {
    const key = `${actor.id} ${orgId}`
    const policy = { seconds: CACHE_SECONDS, tags: [cacheTagOf(orgId)] }
    return cache.get(key) ?? cache.load(key, policy, () => read(actor, orgId))
  }

  /** Anyone who is not a member gets a 404, since a 403 would reveal that the organisation exists. */
  function admit(orgId: string, org: CheckedOrg | undefined, role: OrgRole): CheckedOrg {
    if (!org) {
      log.security('request.forbidden', { code: 'NOT_FOUND', orgId: orgId.slice(0, 100) })
      throw notFound('organisation')
    }
    requireRole(org, role)
    return org
  }

  /** Runs `work` while nobody else can change the organisation, its members, its invitations or its integrations. */
  const withLock = <T>(orgId: string, work: () => Promise<T>, signal?: AbortSignal) =>
    locks.run(`org:${orgId}`, work, signal)

  return {
    find,
    withLock,

    /**
     * Returns the organisation if the actor has at least this role in it, by default `'member'`. Fails with NOT_FOUND
     * for anyone who is not a member, and with FORBIDDEN for a member without the role.
     */
    async check(
      this: void,
      actor: Actor | null,
      orgId: string,
      role: OrgRole = 'member',
    ): Promise<CheckedOrg> {
      if (!actor) throw new AppError('UNAUTHENTICATED', 'Sign in to do this')
      if (!actor.can(ACCESS_PERMISSION))
        throw new AppError('FORBIDDEN', `This needs the permission ${ACCESS_PERMISSION}`)
      return admit(orgId, await find(actor, orgId), role)
    },

    /** Takes the lock and checks again, so that two admins can't both succeed in removing each other. */
    checkWithLock: <T>(
      actor: Actor,
      orgId: string,
      role: OrgRole,
      signal: AbortSignal | undefined,
      work: (org: CheckedOrg) => Promise<T>,
    ) => withLock(orgId, async () => work(admit(orgId, await read(actor, orgId), role)), signal),

    /**
     * Returns the organisation with no check of membership, or `undefined` if it has been deleted. It is for jobs,
     * subscribers and commands. Never give it an id that comes from a request.
     */
    forJob,

    /** An actor that is the organisation itself, with which a job calls its use cases. */
    actorFor(org: CheckedOrg): Actor {
      const actor = { ...keyActor({ id: idOf(org), name: org.name }), scopes: undefined, can: () => true }
      jobActors.add(actor)
      return actor
    },
  }
}
