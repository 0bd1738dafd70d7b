import { LRUCache } from 'lru-cache'
import { yieldIfBusy } from '../../../core/async/time-slices.js'
import { offsetsBetween } from '../../../core/text/time-zones.js'

// SQLite knows no time zones, and MongoDB's data may differ from Node's. So a query carries the zone's offsets with it.
// All of them would be thousands, so it carries those of some spans of time, and reports any other span that it meets.

/** Span 0 begins at `FIRST_SECOND`. */
export const SPAN_SECONDS = 365 * 24 * 3600

/** The first and the last second that have a year of four digits. A local time beyond them is counted with them. */
export const [FIRST_SECOND, LAST_SECOND] = [-62_167_219_200, 253_402_300_799]

/**
 * A search tree for the offset from UTC at a Unix time. Both are in seconds. Take the first branch whose `from` has been
 * reached. If there is none, or it gives `null`, the tree lacks that span.
 */
export type Offsets = number | null | { from: number; offsets: Offsets }[]

/** A binary tree would be too deep for SQLite's parser. */
const BRANCHES = 8

type Change = { from: number; offset: number | null }

const startOf = (span: number) => FIRST_SECOND + span * SPAN_SECONDS

const changesIn = new LRUCache<string, Change[], { timeZone: string; span: number }>({
  max: 5000,
  memoMethod: (_key, _stale, { context: { timeZone, span } }) =>
    offsetsBetween(timeZone, startOf(span) * 1000, startOf(span + 1) * 1000).map(({ from, offset }) => ({
      from: from / 1000,
      offset: offset / 1000,
    })),
})

/** About the last twenty years and the next five, which is enough for most queries. */
export function usualSpans(): number[] {
  const current = Math.floor((Date.now() / 1000 - FIRST_SECOND) / SPAN_SECONDS)
  return Array.from({ length: 25 }, (_, n) => current - 19 + n)
}

function treeOf(changes: Change[]): Offsets {
  const size = Math.ceil(changes.length / BRANCHES)
  return changes
    .flatMap(({ from, offset }, at) =>
      at % size === 0 ? { from, offsets: size === 1 ? offset : treeOf(changes.slice(at, at + size)) } : [],
    )
    .reverse()
}

export async function offsetsIn(timeZone: string, spans: Set<number>): Promise<Offsets> {
  const changes: Change[] = []
  for (const span of [...spans].sort((a, b) => a - b)) {
    await yieldIfBusy()
    changes.push(...changesIn.memo(`${timeZone} ${span}`, { context: { timeZone, span } }))
    if (!spans.has(span + 1)) changes.push({ from: startOf(span + 1), offset: null })
  }
  return treeOf(changes.filter(({ offset }, at) => offset !== changes[at - 1]?.offset))
}
