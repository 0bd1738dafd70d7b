import { hash } from 'node:crypto'
import type { Entries, Entry, Row } from './form-values.js'

type Item = string | Row

const MAX_ITEMS = 10_000

const digestOf = (item: Item) =>
  hash('sha256', typeof item === 'string' ? item : JSON.stringify(item.cells), 'base64url').slice(0, 11)

const digestsOf = (entry: Entry = []) => ([entry].flat() as Item[]).map(digestOf).join('.')

/** A form's `_opened`: a digest of each entry, row and chosen id, so that a conflict can tell who has changed what. */
export const openedOf = (entries: Entries) => Object.values(entries).map(digestsOf).join()

function mergeIds(opened: string[], mine: string[], theirs: string[]): string[] {
  const isNew = (id: string) => !opened.includes(digestOf(id))
  return [...new Set([...theirs.filter((id) => isNew(id) || mine.includes(id)), ...mine.filter(isNew)])]
}

/**
 * For each saved row, its place when the form was opened. A row that has changed since is known by its neighbours.
 * Returns `undefined` if that would be a guess: among some rows, the other user has both changed and added or removed.
 */
function originsOf(saved: Row[], opened: string[]): (number | undefined)[] | undefined {
  const left: (string | undefined)[] = [...opened]
  const origins = saved.map((row) => {
    const at = left.indexOf(digestOf(row))
    if (at === -1) return undefined
    left[at] = undefined
    return at
  })
  for (let at = 0; at < origins.length;) {
    const first = (origins[at - 1] ?? -1) + 1
    let [changed, gone] = [0, 0]
    while (at + changed < origins.length && origins[at + changed] === undefined) changed++
    while (changed > 0 && left[first + gone] !== undefined) gone++
    if (gone > 0 && gone !== changed) return undefined
    for (let n = 0; n < gone; n++) [origins[at + n], left[first + n]] = [first + n, undefined]
    at += changed + 1
  }
  return origins
}

/** Where both have changed a row, this user's stands. A row that one changed and the other removed stays. */
function mergeRows(opened: string[], mine: Row[], theirs: Row[]): Row[] {
  const changed = new Set(mine.filter((row) => digestOf(row) !== opened[row.origin ?? -1]))
  const origins = originsOf(theirs, opened)
  if (!origins) return mine.map(({ cells }) => ({ cells }))
  const merged = theirs.flatMap((row, at) => {
    const origin = origins[at]
    if (origin === undefined) return row
    const own = mine.find((each) => each.origin === origin)
    if (!own) return digestOf(row) === opened[origin] ? [] : row
    return changed.delete(own) ? { ...own, origin: row.origin } : row
  })
  return [...merged, ...[...changed].map(({ cells }) => ({ cells }))]
}

/**
 * The entries to show when someone else has saved the record first: this user's changes, and the other's in the rest.
 * `changedByOthers` names the fields that the other has changed.
 */
export function mergeEdits(submitted: Entries, saved: Entries, opened = '') {
  const digests = opened ? opened.split(',', Object.keys(saved).length) : []
  const entries = { ...saved }
  const changedByOthers: string[] = []
  for (const [at, [name, theirs]] of Object.entries(saved).entries()) {
    const [mine, before] = [submitted[name], digests[at]]
    if (digestsOf(theirs) !== before) changedByOthers.push(name)
    if (mine === undefined || digestsOf(mine) === before) continue

    const items = before?.split('.', MAX_ITEMS).filter(Boolean)
    if (typeof mine === 'string' || !items || !Array.isArray(theirs)) entries[name] = mine
    else if ([...mine, ...theirs].some((item) => typeof item === 'string'))
      entries[name] = mergeIds(items, mine as string[], theirs as string[])
    else entries[name] = mergeRows(items, mine as Row[], theirs as Row[])
  }
  return { entries, changedByOthers }
}
