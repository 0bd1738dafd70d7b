import type { Actor } from '../../core/use-case/actor.js'
import type { EventBus } from '../events/bus.js'

/** Selects all of a user's sessions, `only` one of them, or all `except` one. */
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

export function createStreamRevocation(events: EventBus, isCurrent: (actor: Actor) => Promise<boolean>) {
  const watchers = new Map<string, Set<Watcher>>()

  events.on<Revocation>('access.revoked', ({ data: { userId, only, except } }) => {
    for (const { actor, end } of watchers.get(userId) ?? []) {
      if (only ? actor.sessionId === only : actor.sessionId !== except) end()
    }
  })

  return function watch(actor: Actor, end: () => void): () => void {
    const userWatchers = watchers.get(actor.id) ?? new Set()
    let timer = setTimeout(recheck)

    function stop(): void {
      clearTimeout(timer)
      if (userWatchers.delete(watcher) && userWatchers.size === 0) watchers.delete(actor.id)
    }

    const watcher = {
      actor,
      end() {
        if (!userWatchers.has(watcher)) return
        stop()
        end()
      },
    }

    // Checking the database too catches a revocation that came just before the stream opened, or that published no
    // event.
    function recheck(): void {
      const remainingMs = actor.expiresAt - Date.now()
      if (remainingMs <= 0) return watcher.end()
      timer = setTimeout(recheck, Math.min(remainingMs, RECHECK_MS))
      isCurrent(actor).then(
        (current) => current || watcher.end(),
        () => undefined,
      )
    }

    watchers.set(actor.id, userWatchers.add(watcher))
    return stop
  }
}
