import { hash } from 'node:crypto'
import { AppError, invalid } from '../../../core/errors/app-error.js'
import { withCleanup } from '../../../core/async/control-flow.js'
import { isRecord } from '../../../core/text/json.js'
import { USERS } from '../../../services/deletions/deletions.js'
import type { Services } from '../../../services/services.js'
import type { RouteRequest, Route } from '../routes/route.js'

interface StoredResult {
  id: string
  /** Empty for an anonymous caller. Records stored in data format 2 or earlier do not have this field. */
  userId: string | null
  /** The request's tenant, if its path has one. It is named like the tenant of an event. */
  orgId?: string
  fingerprint: string
  /** Stored as JSON text, so that every database returns it unchanged. */
  result: string
  expiresAt: string
}

const HEADER = 'Idempotency-Key'
const RETENTION_MS = 24 * 60 * 60 * 1000
const MAX_KEY_LENGTH = 255

const sortKeys = (_: string, value: unknown) =>
  isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
const digest = (...parts: unknown[]) => hash('sha256', JSON.stringify(parts, sortKeys), 'base64url')
const badKey = (message: string) => invalid({ field: HEADER, message: `${HEADER} ${message}` })

/**
 * Wraps a route so that a repeated `Idempotency-Key` gets the first result. A failure is not stored, so it can be
 * retried.
 */
export function createIdempotency({
  store,
  locks,
  log,
  events,
  deletions,
}: Pick<Services, 'store' | 'locks' | 'log' | 'events' | 'deletions'>): (route: Route) => Route {
  const storedResults = store.collection<StoredResult>({
    name: 'idempotency',
    indexes: [['userId'], ['orgId']],
    expires: 'expiresAt',
  })

  // A stored result may contain the user's data, so it is deleted with their account.
  events.subscribe<{ id: string }>(USERS.event, 'platform.remove-idempotency-records', async ({ data }) => {
    await storedResults.deleteMany({ userId: data.id })
    for await (const batch of storedResults.stream({ userId: null })) {
      for (const { id, result } of batch)
        if (result.includes(JSON.stringify(data.id))) await storedResults.delete(id)
    }
  })
  for (const name of deletions.tenantEvents)
    events.subscribe<{ id: string }>(name, 'platform.remove-idempotency-records', ({ data }) =>
      storedResults.deleteMany({ orgId: data.id }),
    )

  function runOnce(route: Route, request: RouteRequest, key: string): Promise<unknown> {
    const { ctx, params, query, body, rawBody } = request
    if (key.length > MAX_KEY_LENGTH) throw badKey(`must be at most ${MAX_KEY_LENGTH} characters long`)
    const id = digest(ctx.state.caller, key)
    const fingerprint = digest(
      route.method,
      route.path,
      params,
      query,
      body,
      ...(rawBody ? [hash('sha256', rawBody)] : []),
    )

    async function findStored(): Promise<StoredResult | undefined> {
      const stored = await storedResults.get(id)
      if (!stored || Date.parse(stored.expiresAt) > Date.now()) return stored
      await storedResults.delete(id, { expiresAt: stored.expiresAt })
    }

    async function replay(stored: StoredResult): Promise<unknown> {
      if (stored.fingerprint !== fingerprint) throw badKey('was already used for a different request')
      await route.beforeReplay?.(request)
      ctx.set('Idempotent-Replayed', 'true')
      return (JSON.parse(stored.result) as { result?: unknown }).result
    }

    return withCleanup(async (defer) => {
      const previous = await findStored()
      if (previous) return replay(previous)
      const release = await locks.acquire(`idempotency:${id}`)
      if (release) defer(release)
      const justFinished = await findStored()
      if (justFinished) return replay(justFinished)
      if (!release) throw new AppError('CONFLICT', `A request with this ${HEADER} is still running`)

      const record = (result: unknown) => {
        const expiresAt = new Date(Date.now() + RETENTION_MS).toISOString()
        return storedResults.insert({
          id,
          userId: ctx.state.actor?.id ?? '',
          orgId: deletions.tenantIdIn(params),
          fingerprint,
          result: JSON.stringify({ result }),
          expiresAt,
        })
      }
      async function handleAndRecord(): Promise<unknown> {
        const result = await route.handle(request)
        // In a transaction, a failure to store the result rolls the work back. Outside one, the work is already
        // done, and an error response would make the client retry and do it twice.
        await record(result).catch((error: unknown) => {
          if (store.inTransaction()) throw error
          log.error('The result of an idempotent request could not be stored', { error })
        })
        return result
      }
      return route.idempotent === 'atomic' ? store.transaction(handleAndRecord) : handleAndRecord()
    })
  }

  return (route) => ({
    ...route,
    handle(request) {
      const key = request.ctx.get(HEADER)
      return key ? runOnce(route, request, key) : route.handle(request)
    },
  })
}
