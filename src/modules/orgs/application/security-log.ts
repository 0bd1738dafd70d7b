import type { Platform, PublishedEvent } from '../../../platform/index.js'

type AccessChange = PublishedEvent<{ id: string; role?: string }>

/** Logs each change of who has access to an organisation, once it is committed. */
export function logAccessChanges({ events, log, store }: Platform): void {
  for (const [pattern, idField] of [
    ['org.member-*', 'userId'],
    ['org.api-key-*', 'keyId'],
  ] as const) {
    const logChange = ({ name, orgId, data }: AccessChange) =>
      store.afterCommit(() => log.security(name, { orgId, [idField]: data.id, role: data.role }))
    events.beforeCommit(pattern, logChange)
  }
}
