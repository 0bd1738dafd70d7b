import { AppError } from '../errors/app-error.js'

/** Modules may add roles. The `& {}` keeps the two names in an editor's suggestions. */
export type Role = 'user' | 'admin' | (string & {})
export type Permission = `${string}:${string}`

/** Who may call: anyone, anyone signed in, the same but not by a key, or those with a permission. */
export type Access = 'public' | 'signed-in' | 'session' | Permission

export const isPermission = (access: Access): access is Permission => access.includes(':')

/** The signed-in caller. An anonymous caller is `null`. */
export interface Actor {
  id: string
  name: string
  role: Role
  sessionId: string
  /** When the token or cookie that proved this stops being valid, in epoch milliseconds. */
  expiresAt: number
  /** Set by the platform for a token with a prefix, such as an API key. Such an actor has no session. */
  isDelegated?: boolean
  /** Present if the credential holds no permission but these, whatever the role. `can` must agree. */
  scopes?: readonly Permission[]
  can(permission: Permission): boolean
}

export type ActorFor<A extends Access> = A extends 'public' ? Actor | null : Actor

export function authorise<A extends Access>(actor: Actor | null, access: A): asserts actor is ActorFor<A> {
  if (access === 'public') return
  if (!actor) throw new AppError('UNAUTHENTICATED', 'Sign in to do this')
  if (access === 'session' && actor.isDelegated) {
    throw new AppError('FORBIDDEN', 'A key may not do this: sign in')
  }
  if (isPermission(access) && !actor.can(access)) {
    throw new AppError('FORBIDDEN', `This needs the permission ${access}`)
  }
}
