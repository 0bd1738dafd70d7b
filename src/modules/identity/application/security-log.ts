import type { Platform, PublishedEvent } from '../../../platform/index.js'

type AccountEvent = PublishedEvent<{ id?: string | null; role?: string; method?: string } | undefined>

/** Logs every account event, whichever module publishes it, once its change is committed. */
export function logAccountEvents({ events, log, store }: Platform): void {
  function logEvent({ name, data }: AccountEvent): void {
    log.security(name, { userId: data?.id, role: data?.role, method: data?.method })
  }
  // Unlike `events.on`, this runs only on the instance that publishes.
  events.beforeCommit('user.*', (event: AccountEvent) => store.afterCommit(() => logEvent(event)), {
    needsTransaction: () => false,
  })
}
