import { AppError } from '../errors/app-error.js'

/** Modules may add roles. The `& {}` keeps the two names in an editor's suggestions. */
export type Role = 'user' | 'admin' | (string & {})
export type Permission = `${string}:${string}`

/** Who may call: anyone, anyone signed in, or those with a permission. */
export type Access = 'public' | 'signed-in' | Permission

/** The signed-in caller. An anonymous caller is `null`. */
export interface Actor {
  id: string
  name: string
  role: Role
  sessionId: string
  /** When the token or cookie that proved this stops being valid, in epoch milliseconds. */
  expiresAt: number
  can(permission: Permission): boolean
}

export type ActorFor<A extends Access> = A extends 'public' ? Actor | null : Actor

export function authorise<A extends Access>(actor: Actor | null, access: A): asserts actor is ActorFor<A> {
  if (access === 'public') return
  if (!actor) throw new AppError('UNAUTHENTICATED', 'Sign in to do this')
  if (access !== 'signed-in' && !actor.can(access)) {
    throw new AppError('FORBIDDEN', `This needs the permission ${access}`)
  }
}
