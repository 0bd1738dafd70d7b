import { currentRequest } from '../../../platform/index.js'
import type { Collection, Platform, PublishedEvent } from '../../../platform/index.js'
import type { OrgsApi } from '../../orgs/module.js'
import { changedFieldsOf, changesOf, targetIdOf, type Entry } from '../domain/entry.js'
import type { Naming } from './naming.js'

const ACCOUNT_EVENTS = ['user.*', 'api-key.*']
const FAILED_SIGN_IN = 'user.sign-in-failed'
const FAILED_SIGN_IN_DAYS = 30

/** Writes each entry inside the transaction that publishes its event. */
export function recordEvents(
  { events, limiter }: Platform,
  entries: Collection<Entry>,
  naming: Naming,
  retentionDays: number,
  orgs?: OrgsApi,
): void {
  const limitSource = limiter({ name: 'audit-failed-sign-ins-by-source', max: 10, seconds: 3600 })
  const limitAll = limiter({ name: 'audit-failed-sign-ins', max: 500, seconds: 3600 })

  async function record(event: PublishedEvent, orgId: string | null): Promise<void> {
    const { id, at, name, actorId } = event
    const { ipAddress = null, requestId = null } = currentRequest() ?? {}
    const targetId = targetIdOf(event)
    const days = Math.min(retentionDays, name === FAILED_SIGN_IN ? FAILED_SIGN_IN_DAYS : Infinity)
    const entry = {
      id,
      orgId,
      at,
      event: name,
      // The request that signs a user in is still anonymous.
      actorId: name === 'user.signed-in' ? targetId : actorId,
      targetId,
      changedFields: changedFieldsOf(event),
      changes: changesOf(event),
      ipAddress,
      requestId,
      expiresAt: new Date(Date.parse(at) + days * 86_400_000).toISOString(),
    }
    await naming.save(await naming.ofEvent(entry, event), (names) => entries.insert({ ...entry, ...names }))
  }

  /** Anyone can fail to sign in, so only so many failures are recorded. */
  async function isOverLimit(event: PublishedEvent): Promise<boolean> {
    const source = `${currentRequest()?.ipAddress} ${targetIdOf(event)}`
    return Boolean((await limitSource(source)).refusal ?? (await limitAll('all')).refusal)
  }

  for (const pattern of ACCOUNT_EVENTS) {
    events.beforeCommit(pattern, async (event) => {
      if (event.orgId || (event.name === FAILED_SIGN_IN && (await isOverLimit(event)))) return
      await record(event, null)
    })
  }

  orgs?.beforeCommit((event, org) => record(event, org.id).finally(() => orgs.trackWrite(org.id)))
  // An organisation's own log goes with it, so its deletion is recorded among the account events.
  events.beforeCommit('org.deleted', (event) => record(event, null))
  events.subscribe<{ id: string }>('org.deleted', 'remove-audit-entries', ({ data }) =>
    entries.deleteMany({ orgId: data.id }),
  )
}
