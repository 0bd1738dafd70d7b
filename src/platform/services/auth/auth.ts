import { AppError } from '../../core/errors/app-error.js'
import type { Awaitable } from '../../core/async/control-flow.js'
import type { Preferences } from '../../core/messages/reader.js'
import type { Actor, Permission, Role } from '../../core/use-case/actor.js'
import type { EventService } from '../events/events.js'
import { createStreamRevocation, type Revocation } from './stream-revocation.js'

/**
 * Authenticates one kind of token in the `Authorization` header, such as an API key. A module registers it as
 * `authenticator`. Give it a `prefix`, a `scheme` or both, to say which tokens it receives.
 *
 * @example
 * const authenticator: TokenAuthenticator = {
 *   prefix: 'robot_',
 *   async byToken(token) {
 *     const robot = await robots.findOne({ hash: hashOf(token) })
 *     if (!robot) throw new AppError('UNAUTHENTICATED', 'The token is not valid')
 *     const can = (permission: Permission) => auth.can('robot', permission)
 *     return { id: robot.id, name: robot.name, role: 'robot', sessionId: robot.id, expiresAt: Infinity, can }
 *   },
 *   isCurrent: async (actor) => (await robots.get(actor.id)) !== undefined,
 * }
 */
export interface TokenAuthenticator {
  /** Tokens that start with this text go to this authenticator. If two prefixes match, the longer one wins. */
  prefix?: string
  /**
   * The authentication scheme, such as `'Token'` for `Authorization: Token <token>`. Letter case is ignored. Defaults
   * to `'Bearer'`. The schemes that browsers send by themselves, such as `Basic`, are refused at startup.
   */
  scheme?: string
  /**
   * Set it if a token stands for a user who has signed in. Its actors then pass `access: 'session'`. By default they
   * have `isDelegated` set, as an API key does.
   */
  isSession?: boolean
  /** Returns the actor that a token belongs to. It must throw UNAUTHENTICATED if the token is not valid. */
  byToken(token: string): Awaitable<Actor>
  /**
   * Resolves to whether the actor's credential is still valid and its role is unchanged. The platform calls it every 15
   * seconds for an open stream, before each WebSocket message, and after a request body that was slow to arrive.
   */
  isCurrent(actor: Actor): Promise<boolean>
  /** Called for each WebSocket message of the actor, since those do not go through `byToken`. Use it for an idle timeout. */
  recordUse?(actor: Actor): void
}

/**
 * The main authenticator. It handles session cookies, and every bearer token that no `TokenAuthenticator` claims. The
 * identity module registers one, so you need your own only if you replace that module.
 */
export interface Authenticator extends Omit<TokenAuthenticator, 'prefix' | 'scheme' | 'isSession'> {
  /** Leave this out. Having no prefix is what marks the main authenticator. */
  prefix?: undefined
  /** The path of the sign-in page. A browser is redirected there when it opens a page that requires signing in. */
  signInPath: string
  /** The name of the session cookie. */
  cookieName: string
  /** Resolves to the actor that a session cookie belongs to, or to `null` if the cookie is no longer valid. */
  byCookie(value: string): Promise<Actor | null>
  /** Resolves to the locale and the time zone of the user who has this email address. Their emails use them. */
  preferencesOf?(email: string): Promise<Preferences | undefined>
}

/** A caller as plain JSON, which `auth.saveActor` returns. It has no secret. */
export interface SavedActor extends Pick<
  Actor,
  'id' | 'name' | 'role' | 'sessionId' | 'isDelegated' | 'scopes'
> {
  /** What the caller was allowed to do. */
  permissions: Permission[]
  /** Names the authenticator, if it is not the main one. */
  tokens?: string
}

/** Among the holders of a permission, this stands for every role. */
export const EVERY_ROLE = '*'

const BEARER = 'bearer'
/** Requests with a token skip the CSRF check, which is safe only if a browser never adds the token by itself. */
const BROWSER_SCHEMES = ['basic', 'digest', 'negotiate', 'ntlm']

const schemeOf = ({ scheme = BEARER }: TokenAuthenticator) => scheme.toLowerCase()

const isMain = (authenticator: TokenAuthenticator): authenticator is Authenticator =>
  !authenticator.prefix && schemeOf(authenticator) === BEARER

/** Names the tokens that an authenticator receives, so that a duplicate can be found. Throws for a bad scheme. */
export function describeTokens(authenticator: TokenAuthenticator): string {
  const { prefix, scheme } = authenticator
  const tokens = prefix ? `the prefix ${prefix}` : 'tokens with no prefix'
  if (scheme !== undefined && !/^[\w.-]+$/.test(scheme)) {
    throw new Error(`the authenticator's scheme must be one word, such as Token, and not "${scheme}"`)
  }
  if (BROWSER_SCHEMES.includes(schemeOf(authenticator))) {
    throw new Error(
      `an authenticator can't read the scheme ${scheme}: browsers send it by themselves, which would allow CSRF`,
    )
  }
  return schemeOf(authenticator) === BEARER ? tokens : `${tokens} in the scheme ${schemeOf(authenticator)}`
}

export function createAuth(events: EventService) {
  const grants = new Map<Permission, readonly Role[]>()
  let roles: readonly Role[] = []
  let tokenAuthenticators: TokenAuthenticator[] = []
  /** The schemes that are read, as they are spelled, by their lower-case form. */
  const schemes = new Map([[BEARER, 'Bearer']])
  /** The authenticator that produced each actor. Actors from the main authenticator have no entry. */
  const authenticatorOf = new WeakMap<Actor, TokenAuthenticator>()

  async function byOtherToken(authenticator: TokenAuthenticator, token: string): Promise<Actor> {
    const actor = await authenticator.byToken(token)
    if (!authenticator.isSession) actor.isDelegated = true
    authenticatorOf.set(actor, authenticator)
    if (actor.scopes) actor.withReads = () => withReads(actor, authenticator)
    return actor
  }

  function withReads(actor: Actor, authenticator: TokenAuthenticator): Actor {
    const can = (permission: Permission) =>
      actor.can(permission) || (permission.endsWith(':read') && roleCan(actor.role, permission))
    const reader = { ...actor, can, hasReads: true }
    authenticatorOf.set(reader, authenticator)
    return reader
  }

  function roleCan(role: Role, permission: Permission): boolean {
    const holders = grants.get(permission) ?? []
    return holders.includes(role) || holders.includes(EVERY_ROLE)
  }

  const authenticatorFor = (actor: Actor): TokenAuthenticator | undefined =>
    authenticatorOf.get(actor) ?? auth.authenticator
  const isCurrent = async (actor: Actor) => (await authenticatorFor(actor)?.isCurrent(actor)) ?? false

  const auth = {
    /** Maps each permission to the roles that hold it, directly or by inheritance. Do not modify it. */
    grants,
    /**
     * The main authenticator, if a module has registered one.
     * @internal
     */
    authenticator: undefined as Authenticator | undefined,

    /**
     * Returns the names of all roles. The list is complete only after every module is set up, so do not call it in
     * `setup`. For a schema that accepts any role, use `choice(auth.roles)`.
     */
    roles: () => roles,
    /**
     * Returns whether a role holds a permission, directly or by inheritance. An unknown role holds only those of `'*'`.
     * To check a caller, use `actor.can(permission)`, which also respects the scopes of an API key.
     */
    can: roleCan,

    /**
     * The schemes that are read in an `Authorization` header, by their lower-case form.
     * @internal
     */
    schemes,

    /**
     * Authenticates the value of an `Authorization` header.
     * @internal
     */
    byBearer(header: string): Awaitable<Actor> {
      const [, given = '', token] = /^(\S+) +(\S+)$/.exec(header) ?? []
      const scheme = given.toLowerCase()
      if (!token || !schemes.has(scheme)) {
        const forms = [...schemes.values()].map((name) => `"${name} <token>"`).join(' or ')
        throw new AppError('UNAUTHENTICATED', `Send the access token as ${forms}`)
      }
      const matching = tokenAuthenticators.find(
        (each) => token.startsWith(each.prefix ?? '') && schemeOf(each) === scheme,
      )
      if (matching) return byOtherToken(matching, token)
      if (auth.authenticator && scheme === BEARER) return auth.authenticator.byToken(token)
      throw new AppError('UNAUTHENTICATED', 'This kind of token is not supported')
    },

    /** Resolves to whether the actor's credential is still valid and its role is unchanged. */
    isCurrent,

    /** Returns what a job must store in order to act as this caller. */
    saveActor(actor: Actor): SavedActor {
      const { id, name, role, sessionId, isDelegated, scopes } = actor
      const authenticator = authenticatorOf.get(actor)
      return {
        ...{ id, name, role, sessionId },
        ...(isDelegated && { isDelegated }),
        ...(scopes && { scopes }),
        ...(authenticator && { tokens: describeTokens(authenticator) }),
        permissions: [...grants.keys()].filter((permission) => actor.can(permission)),
      }
    },

    /** Resolves to a saved caller, or to `undefined` if their session or API key has ended, or their role has changed. */
    async loadActor({ permissions, tokens, ...saved }: SavedActor): Promise<Actor | undefined> {
      const can = (permission: Permission) => permissions.includes(permission)
      const actor: Actor = { ...saved, expiresAt: Infinity, can }
      if (tokens) {
        const authenticator = tokenAuthenticators.find((each) => describeTokens(each) === tokens)
        if (!authenticator) return undefined
        authenticatorOf.set(actor, authenticator)
        if (actor.scopes) actor.withReads = () => withReads(actor, authenticator)
      }
      return (await isCurrent(actor)) ? actor : undefined
    },

    /**
     * Tells the actor's authenticator that its credential is in use.
     * @internal
     */
    recordUse: (actor: Actor) => authenticatorFor(actor)?.recordUse?.(actor),

    /**
     * Tells every instance that a user's access has changed. It closes the user's open SSE and WebSocket streams, and
     * invalidates the cache tag `user:<id>`. Pass `{ userId }` for all sessions, and add `only` or `except` with a
     * session id to narrow that. It does not delete any credential, so do that first.
     */
    revoke: (data: Revocation) =>
      events.publish({ name: 'access.revoked', data, tags: [`user:${data.userId}`] }),

    /**
     * Calls `end` when the actor's access is revoked or expires. Use it to close a long-lived connection of your own.
     * Returns a function that stops watching.
     */
    watch: createStreamRevocation(events, isCurrent),

    /**
     * Called by the module loader, once all modules have registered their roles.
     * @internal
     */
    setRoles(all: Role[], holders: Map<Permission, Role[]>): void {
      roles = all
      for (const [permission, holderRoles] of holders) grants.set(permission, holderRoles)
    },

    /**
     * Called by the module loader, once all modules have registered their authenticators.
     * @internal
     */
    setAuthenticators(all: (Authenticator | TokenAuthenticator)[]): void {
      auth.authenticator = all.find(isMain)
      tokenAuthenticators = all
        .filter((each) => each !== auth.authenticator)
        .sort((a, b) => (b.prefix?.length ?? 0) - (a.prefix?.length ?? 0))
      for (const { scheme } of tokenAuthenticators) {
        if (scheme && !schemes.has(scheme.toLowerCase())) schemes.set(scheme.toLowerCase(), scheme)
      }
    },
  }
  return auth
}
