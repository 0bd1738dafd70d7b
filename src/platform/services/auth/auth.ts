import { AppError } from '../../core/errors/app-error.js'
import type { Awaitable } from '../../core/kit/flow.js'
import type { Actor, Permission, Role } from '../../core/use-case/actor.js'
import type { EventBus } from '../events/bus.js'

/** What a module provides so that the platform can tell who is calling. */
export interface Authenticator {
  /** Where a browser is sent to sign in. */
  signInPath: string
  cookieName: string
  /** Fails with UNAUTHENTICATED for a bad token. */
  byToken(token: string): Awaitable<Actor>
  /** A stale cookie is `null`. */
  byCookie(value: string): Promise<Actor | null>
  /** Whether the actor's session and role still stand. */
  isCurrent(actor: Actor): Promise<boolean>
}

/** All of a user's sessions, or `only` one, or all `except` one. */
export interface Revocation {
  userId: string
  only?: string
  except?: string
}

interface Watcher {
  actor: Actor
  end: () => void
}

const RECHECK_MS = 15_000

export function createAuth(events: EventBus) {
  const grants = new Map<Permission, readonly Role[]>()
  const watchers = new Map<string, Set<Watcher>>()

  events.on<Revocation>('access.revoked', ({ data: { userId, only, except } }) => {
    for (const { actor, end } of watchers.get(userId) ?? []) {
      if (only ? actor.sessionId === only : actor.sessionId !== except) end()
    }
  })

  return {
    grants,
    authenticator: undefined as Authenticator | undefined,

    can: (role: Role, permission: Permission) => grants.get(permission)?.includes(role) ?? false,

    /** Takes the value of an `Authorization` header. */
    byBearer(header: string): Awaitable<Actor> {
      const token = /^Bearer +(\S+)$/i.exec(header)?.[1]
      if (token && this.authenticator) return this.authenticator.byToken(token)
      throw new AppError('UNAUTHENTICATED', 'Send the access token as "Bearer <token>"')
    },

    /** Tells every instance to forget what it cached under `user:<id>` and to end the open streams. */
    revoke: (data: Revocation) =>
      events.publish({ name: 'access.revoked', data, tags: [`user:${data.userId}`] }),

    /** Calls `end` when the actor's access is revoked or expires. Returns a function to stop watching. */
    watch(actor: Actor, end: () => void): () => void {
      const peers = watchers.get(actor.id) ?? new Set()
      let timer: NodeJS.Timeout
      const stop = () => {
        clearTimeout(timer)
        if (peers.delete(watcher) && peers.size === 0) watchers.delete(actor.id)
      }
      const watcher = {
        actor,
        end() {
          if (!peers.has(watcher)) return
          stop()
          end()
        },
      }

      // Asking the database too catches a revocation that came just before, or that no event told of.
      const recheck = () => {
        const left = actor.expiresAt - Date.now()
        if (left <= 0) return watcher.end()
        timer = setTimeout(recheck, Math.min(left, RECHECK_MS))
        this.authenticator?.isCurrent(actor).then(
          (current) => current || watcher.end(),
          () => undefined,
        )
      }
      watchers.set(actor.id, peers.add(watcher))
      timer = setTimeout(recheck)
      return stop
    },
  }
}
