import type { Collection, Page, PageOptions } from '../store/collection.js'
import { fieldOf, type Doc } from '../store/documents.js'
import type { Filter, Scalar } from '../store/filters.js'
import { cursorOf, keyOf, orderOf } from '../store/queries/sorting-and-cursors.js'

/**
 * Reads a page that is sorted by a field whose values have an order of their own, such as low, medium, high. It reads
 * one value after another, so the order is not stored, and can change. Null comes first.
 */
export async function pageInOrder<T extends Doc>(
  records: Pick<Collection<T>, 'page'>,
  where: Filter<T>,
  { limit, cursor, ...options }: PageOptions<T>,
  values: readonly string[],
): Promise<Page<T>> {
  const order = orderOf(options.sort)
  const { field = '', isDescending } = order
  const all: Scalar[] = isDescending ? [...values.toReversed(), null] : [null, ...values]
  const rest = cursor ? all.slice(Math.max(0, all.indexOf(keyOf(cursor, order).value))) : all

  // One more than the limit tells whether another page follows.
  const found: T[] = []
  for (const value of rest) {
    const wanted = {
      ...options,
      limit: limit + 1 - found.length,
      cursor: value === rest[0] ? cursor : undefined,
    }
    found.push(...(await records.page({ ...where, [field]: value }, wanted)).items)
    if (found.length > limit) break
  }
  const last = found.length > limit ? found[limit - 1] : undefined
  const key = last && { id: last.id, value: (fieldOf(last, field) ?? null) as Scalar }
  return { items: found.slice(0, limit), nextCursor: key ? cursorOf(key, order) : null }
}
