import type { Platform, PublishedEvent } from '../../../platform/index.js'

type AccountEvent = PublishedEvent<
  { id?: string | null; role?: string; method?: string; reason?: string; challenges?: string[] } | undefined
>

/** Logs every account event, whichever module publishes it, once its change is committed. */
export function logAccountEvents({ events, log, store }: Platform): void {
  function logEvent({ name, data }: AccountEvent): void {
    const { id: userId, role, method, reason, challenges } = data ?? {}
    // On another module's event, a `reason` may be text that a user wrote.
    const isFailure = name === 'user.sign-in-failed'
    log.security(name, { userId, role, method, reason: isFailure ? reason : undefined, challenges })
  }
  // Unlike `events.on`, this runs only on the instance that publishes.
  events.beforeCommit('user.*', (event: AccountEvent) => store.afterCommit(() => logEvent(event)))
}
