import { AppError, AsyncContext, msg, notFound } from '../../../platform/index.js'
import type { Actor, Permission, Platform } from '../../../platform/index.js'
import { hasEnded, ifCurrent, ifEnabled, KEY_ACTOR_ROLE, keyActor } from '../domain/org.js'
import type { Repository } from '../domain/repository.js'
import { ACCESS_PERMISSION, isAtLeast, isBuiltIn, type BuiltInRole, type Roles } from '../domain/role.js'
import { CheckedOrg, idOf, recordOf, requireRole } from './checked-org.js'
import type { Guards, OrgCaller } from './guards.js'

/** Events invalidate the cache when a membership changes. This expiry limits the delay if an event is missed. */
const CACHE_SECONDS = 1

export const cacheTagOf = (orgId: string) => `org:${orgId}`

/** What a caller needs: at least a built-in role, or a permission. */
export type Need = BuiltInRole | Permission

export type Access = ReturnType<typeof createAccess>

export function createAccess(
  { auth, caches, locks, log }: Platform,
  { orgs, members, keys }: Repository,
  roles: Roles,
  guards: Guards,
) {
  const cache = caches.create<CheckedOrg>(8 * 1024 * 1024, (org) => JSON.stringify(recordOf(org)).length)

  /** The caller of the running use case. Those that it calls, as for each related record, need not admit them again. */
  const admitted = new AsyncContext<{ caller?: OrgCaller }>()

  async function forJob(orgId: string | undefined): Promise<CheckedOrg | undefined> {
    const org = orgId === undefined ? undefined : await orgs.get(orgId)
    return org && new CheckedOrg(org, { role: 'owner' }, roles)
  }

  async function read(actor: Actor, orgId: string): Promise<CheckedOrg | undefined> {
    if (actor.isJob && actor.role === KEY_ACTOR_ROLE) return actor.id === orgId ? forJob(orgId) : undefined
    const holder = await (actor.role === KEY_ACTOR_ROLE
      ? keys.get(actor.id).then(ifEnabled)
      : members.findOne({ orgId, userId: actor.id }).then(ifCurrent))
    const org = holder?.orgId === orgId && (await orgs.get(orgId))
    return holder && org ? new CheckedOrg(org, holder, roles) : undefined
  }

  async function find(actor: Actor, orgId: string): Promise<CheckedOrg | undefined> {
    const key = `${actor.id} ${orgId}`
    const policy = { seconds: CACHE_SECONDS, tags: [cacheTagOf(orgId)] }
    const org = cache.get(key) ?? (await cache.load(key, policy, () => read(actor, orgId)))
    return org && !hasEnded(org) ? org : undefined
  }

  /** Anyone who is not a member gets a 404, since a 403 would reveal that the organisation exists. */
  function requireMember(orgId: string, org: CheckedOrg | undefined): CheckedOrg {
    if (org) return org
    log.security('request.forbidden', { code: 'NOT_FOUND', orgId: orgId.slice(0, 100) })
    throw notFound('organisation')
  }

  /** A permission that is declared only for roles of the service is needed there too. */
  function holds({ actor, org }: OrgCaller, needed: Need): boolean {
    if (isBuiltIn(needed)) return isAtLeast(org.role, needed)
    if (!org.can(needed)) return false
    if (roles.isDefined(needed) || !auth.grants.has(needed) || actor.can(needed)) return true
    return actor.role === KEY_ACTOR_ROLE && auth.can(actor.role, needed)
  }

  function requireNeed(caller: OrgCaller, needed: Need): CheckedOrg {
    if (isBuiltIn(needed)) requireRole(caller.org, needed)
    else if (!holds(caller, needed))
      throw new AppError('FORBIDDEN', 'Your role does not allow this', { data: { needs: needed } })
    return caller.org
  }

  /** The caller's membership, whatever their role, and whatever a guard says. */
  async function membershipOf(actor: Actor | null, orgId: string): Promise<OrgCaller> {
    if (!actor) throw new AppError('UNAUTHENTICATED', 'Sign in to do this')
    if (!actor.can(ACCESS_PERMISSION))
      throw new AppError(
        'FORBIDDEN',
        msg('This needs the permission {permission}', { permission: ACCESS_PERMISSION }),
      )
    return { actor, org: requireMember(orgId, await find(actor, orgId)) }
  }

  async function admit(actor: Actor | null, orgId: string): Promise<OrgCaller> {
    const running = admitted.getStore()?.caller
    if (running?.actor === actor && running.org.id === orgId) return running
    const caller = await membershipOf(actor, orgId)
    const refusal = await guards.refusalOf(caller)
    if (refusal) throw refusal
    return caller
  }

  /** Runs `work` while nobody else can change the organisation, its members, its invitations or its integrations. */
  const withLock = <T>(orgId: string, work: () => Promise<T>, signal?: AbortSignal) =>
    locks.run(`org:${orgId}`, work, signal)

  return {
    find,
    holds,
    membershipOf,
    admit,
    requireNeed,
    withLock,

    /**
     * Returns the organisation if the actor has this permission in it, or at least this role, by default `'member'`.
     * Fails with NOT_FOUND for anyone who is not a member, and with FORBIDDEN for a member who lacks it, or whom a guard
     * refuses.
     */
    async check(
      this: void,
      actor: Actor | null,
      orgId: string,
      needed: Need = 'member',
    ): Promise<CheckedOrg> {
      roles.noteNeed(needed)
      return requireNeed(await admit(actor, orgId), needed)
    },

    /** Runs a use case's work for a caller who has passed `check`. */
    async runAdmitted<T>(caller: OrgCaller, work: () => T | Promise<T>): Promise<T> {
      const running: { caller?: OrgCaller } = { caller }
      try {
        return await admitted.run(running, work)
      } finally {
        // A timer or a stream that outlives the use case keeps its context.
        running.caller = undefined
      }
    },

    /** Takes the lock and checks again, so that two admins can't both succeed in removing each other. */
    checkWithLock: <T>(
      actor: Actor,
      orgId: string,
      needed: Need | undefined,
      signal: AbortSignal | undefined,
      work: (org: CheckedOrg) => Promise<T>,
    ) =>
      withLock(
        orgId,
        async () => {
          const org = requireMember(orgId, await read(actor, orgId))
          return work(needed ? requireNeed({ actor, org }, needed) : org)
        },
        signal,
      ),

    /**
     * Returns the organisation with no check of membership, or `undefined` if it has been deleted. It is for jobs,
     * subscribers and commands. Never give it an id that comes from a request.
     */
    forJob,

    /** An actor that is the organisation itself, with which a job calls its use cases. */
    actorFor: (org: CheckedOrg): Actor => ({
      ...keyActor({ id: idOf(org), name: org.name }),
      scopes: undefined,
      isJob: true,
      can: () => true,
    }),
  }
}
