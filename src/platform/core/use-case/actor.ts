import { currentCall } from '../async/call-context.js'
import { AppError } from '../errors/app-error.js'
import { msg } from '../messages/message.js'

/** A role that a module has declared in its `roles`. */
export type Role = string
/** The name of a permission, written as `<resource>:<action>`, such as `'posts:write'`. */
export type Permission = `${string}:${string}`

/**
 * Who may call a use case or a route. `'public'` is anyone. `'signed-in'` is any authenticated caller, except an API key
 * that is limited to some permissions. `'session'` allows no API key. A permission is anyone who holds it.
 * `'authenticated'` allows every API key, so it is only for a use case that checks a permission itself.
 */
export type Access = 'public' | 'authenticated' | 'signed-in' | 'session' | Permission

export const isPermission = (access: Access): access is Permission => access.includes(':')

/** The authenticated caller. An anonymous caller is `null`. */
export interface Actor {
  /** The user's id. */
  id: string
  /** The user's display name. */
  name: string
  /** The user's role. Prefer `can()`, since modules may add roles. */
  role: Role
  /** The id of the session or the API key. */
  sessionId: string
  /** When the token or cookie expires, in epoch milliseconds. */
  expiresAt: number
  /** True for a token that is not a session, such as an API key. The platform sets this. */
  isDelegated?: boolean
  /**
   * If present, the credential is limited to these permissions, whatever the role, and does not pass `'signed-in'`.
   * `can()` must agree with it.
   */
  scopes?: readonly Permission[]
  /** The locale that the user has chosen, such as `de-CH`. Without one, pages use the browser's. */
  locale?: string
  /** The time zone that the user has chosen, such as `Europe/Zurich`. Without one, pages use the browser's. */
  timeZone?: string
  /** @internal For a limited credential: the same caller, who may also read what their role may. */
  withReads?(): Actor
  /** @internal True for the result of `withReads`. */
  hasReads?: boolean
  /** True if it stands for a job, a seed or a command, as in a resource's `for()`. No `policy` applies to it. */
  isJob?: boolean
  /** Whether the caller has this permission. */
  can(permission: Permission): boolean
}

/** Returns who made the request that the calling code runs for. In a job or a command, it returns `undefined`. */
export const currentCaller = () => currentCall.getStore()?.actor as Actor | null | undefined

export type ActorFor<A extends Access> = A extends 'public' ? Actor | null : Actor

/** A write may look up the records that it refers to, even for an API key that is limited to that write. */
export const forLookups = <A extends Actor | null>(actor: A) => (actor?.withReads?.() ?? actor) as A

export function authorise<A extends Access>(actor: Actor | null, access: A): asserts actor is ActorFor<A> {
  if (access === 'public') return
  if (!actor) throw new AppError('UNAUTHENTICATED', 'Sign in to do this')
  if (access === 'session' && actor.isDelegated) {
    throw new AppError('FORBIDDEN', 'This action is not available to API keys. Sign in as a user instead')
  }
  if (access === 'signed-in' && actor.scopes && !actor.hasReads) {
    throw new AppError('FORBIDDEN', 'An API key with limited permissions cannot be used for this')
  }
  if (isPermission(access) && !actor.can(access)) {
    throw new AppError('FORBIDDEN', msg('This needs the permission {permission}', { permission: access }))
  }
}
