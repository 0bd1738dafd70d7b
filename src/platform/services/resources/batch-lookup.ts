import { ignore } from '../../core/errors/app-error.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Call, UseCase } from '../../core/use-case/use-case.js'
import { batchingGets } from '../store/scheduling/batched-gets.js'

export const ifVisible = <T>(lookup: Promise<T>) =>
  lookup.catch(ignore('NOT_FOUND')).catch(ignore('FORBIDDEN')).catch(ignore('UNAUTHENTICATED'))

/**
 * Looks up many records by id, with one database query. `get` is a use case that takes `{ id }`, such as another
 * module's. An id may also be an object with `get`'s whole input, such as `{ id, orgId }`. It runs for each id, so its access rules and its `output` apply, while its calls of `collection.get` are
 * batched. The result has one entry for each id: the record, or `null` if it does not exist or the actor may not see it.
 *
 * @example
 * const customers = await lookUpMany(use(customersModule).get, actor, invoices.map(({ customerId }) => customerId))
 */
export async function lookUpMany<T>(
  get: UseCase<T>,
  actor: Actor | null,
  ids: readonly (string | { id: string } | null | undefined)[],
  call?: Call,
): Promise<(T | null)[]> {
  const keys = ids.map((id) => id && JSON.stringify(typeof id === 'object' ? id : { id }))
  const distinct = [...new Set(keys)].flatMap((key) => key || [])
  const find = (key: string) => ifVisible(get(actor, JSON.parse(key), call))
  const found = await batchingGets(() => Promise.all(distinct.map(find)))
  const byKey = new Map(distinct.map((key, at) => [key, found[at]]))
  return keys.map((key) => byKey.get(key ?? '') ?? null)
}
