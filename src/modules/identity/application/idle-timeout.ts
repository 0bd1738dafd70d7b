import type { Collection, Platform } from '../../../platform/index.js'
import { sessionStartTime, type Session } from '../domain/session.js'

export type IdleTimeout = ReturnType<typeof createIdleTimeout>

const lastUseOf = (session: Session) =>
  session.lastUsedAt ? Date.parse(session.lastUsedAt) : sessionStartTime(session)

/** Ends the sessions that have not been used for `days`. Without `days`, it does nothing. */
export function createIdleTimeout({ log }: Platform, sessions: Collection<Session>, days?: number) {
  const limitMs = (days ?? Infinity) * 86_400_000
  const recordEveryMs = Math.min(60_000, limitMs / 20)

  return {
    isIdle: (session: Session) => Date.now() - lastUseOf(session) > limitMs,

    /** It writes in the background, so that it can't delay or fail the request. */
    recordUse(session: Session): void {
      if (!days || Date.now() - lastUseOf(session) < recordEveryMs) return
      // Update the cached copy too, so that the next requests do not repeat the write.
      session.lastUsedAt = new Date().toISOString()
      sessions
        .update(session.id, { lastUsedAt: session.lastUsedAt })
        .catch((error: unknown) => log.warn("Could not record a session's last use", { error }))
    },
  }
}
