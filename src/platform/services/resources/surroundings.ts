import { AsyncContext } from '../../core/async/async-context.js'
import type { Page } from '../store/collection.js'
import type { Doc } from '../store/documents.js'
import { oppositeCursor, oppositeSort } from '../store/queries/sorting-and-cursors.js'

// A list page shows more than a list use case returns: how many records match, and what comes before. Only the use case
// knows the scope, so `listing()` reports the query that it ran, and the page asks that query.

interface Query {
  found: Page<Doc>
  sort?: string
  cursor?: string
  read(sort?: string, cursor?: string): Promise<Page<Doc>>
  count(atMost?: number): Promise<number>
}

/** The rest of the list that a page is part of. */
export interface Surroundings {
  count: Query['count']
  /** The size of the page before, which is 0 if there is none, and its cursor, unless it is the first. */
  previous(): Promise<{ size: number; cursor?: string }>
}

const queries = new AsyncContext<Query[]>()

export const reportQuery = (query: Query) => void queries.getStore()?.push(query)

const contentOf = ({ items, nextCursor }: Page<Doc>) => [...items.map(({ id }) => id), nextCursor].join()

async function previousOf({ read, sort, cursor }: Query) {
  if (!cursor) return { size: 0 }
  const { items, nextCursor } = await read(oppositeSort(sort), oppositeCursor(cursor))
  return { size: items.length, cursor: nextCursor ? oppositeCursor(nextCursor) : undefined }
}

/** Runs a list use case. There are no `surroundings` unless its records are just those that a `listing()` found. */
export async function withSurroundings<P extends Page<Doc>>(
  list: () => Promise<P>,
): Promise<{ page: P; surroundings?: Surroundings }> {
  const reported: Query[] = []
  const page = await queries.run(reported, list)
  const query = reported.findLast(({ found }) => contentOf(found) === contentOf(page))
  return { page, surroundings: query && { count: query.count, previous: () => previousOf(query) } }
}
