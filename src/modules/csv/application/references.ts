import { LRUCache } from 'lru-cache'
import { ignore, lazy, msg } from '../../../platform/index.js'
import type { LinkedField, LinkedResource, Message, Page, Viewer } from '../../../platform/index.js'

// A reference is its record's title. Where that would not lead back to the record, the id follows in brackets. For a
// record that the reader can't see, there is only the id.

const PAGE_SIZE = 100
/** A list that can't be filtered by title is read up to this many records. */
const MAX_SCANNED = 20_000
const MAX_CACHED = 10_000
const ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/
const WITH_ID = /^(.*)\[([\w-]{8,100})\]$/s

const NONE = msg('{field} names no record that you can see')
const SEVERAL = msg('{field} names several records. Put the id in brackets after the name')
const TOO_MANY = msg('{field} needs an id, since there are too many records to search')

/** The id that a title leads to, or why there is none. */
type Match = string | Message

const keyOf = (title: string) => title.normalize('NFC').trim().toLowerCase()

type References = ReturnType<typeof referencesOf>

export function referencesOf(resource: LinkedResource, { to }: LinkedField, viewer: Viewer) {
  const titles = new LRUCache<string, string>({ max: MAX_CACHED })
  const matches = new LRUCache<string, Match>({ max: MAX_CACHED })

  /** Looks these up together. The title of a record that the reader can't see is empty. */
  async function load(ids: string[]): Promise<void> {
    const missing = [...new Set(ids)].filter((id) => titles.get(id) === undefined)
    if (!to || missing.length === 0) return
    const found = await resource.titlesOf(to.get, await resource.findMany(missing, viewer, to.get), viewer)
    for (const id of missing) titles.set(id, found.get(id) ?? '')
  }
  const titleOf = async (id: string) => titles.get(id) ?? (await load([id]).then(() => titles.get(id))) ?? ''

  const takes = (key: string) => {
    const keys = (to?.list.input.$_terms.keys ?? []) as { key: string }[]
    return keys.some((each) => each.key === key)
  }

  /** Adds a page of the list to an index of titles, and resolves to the next cursor. */
  async function addPage(index: Map<string, Match>, input: object) {
    if (!to) return undefined
    const page = await viewer
      .bind<Page<{ id: string }>>(to.list)(viewer.actor, { ...input, limit: PAGE_SIZE })
      .catch(ignore('FORBIDDEN'))
      .catch(ignore('VALIDATION_FAILED'))
    for (const [id, title] of await resource.titlesOf(to.get, page?.items ?? [], viewer))
      index.set(keyOf(title), index.has(keyOf(title)) ? SEVERAL : id)
    return page?.nextCursor
  }

  /** Resolves to `undefined` if there are too many records. */
  const scan = lazy(async () => {
    const index = new Map<string, Match>()
    let cursor = await addPage(index, {})
    if (cursor && (to?.titleFilter || !takes('cursor'))) return undefined
    for (let read = PAGE_SIZE; cursor && read < MAX_SCANNED; read += PAGE_SIZE)
      cursor = await addPage(index, { cursor })
    return cursor ? undefined : index
  })

  async function search(title: string): Promise<Match> {
    const all = await scan()
    if (all) return all.get(keyOf(title)) ?? NONE
    const index = new Map<string, Match>()
    const hasMore = await addPage(index, { [to?.titleFilter ?? 'q']: title })
    if (to?.titleFilter) return index.get(keyOf(title)) ?? NONE
    return hasMore ? TOO_MANY : (index.get(keyOf(title)) ?? TOO_MANY)
  }

  async function matchOf(title: string): Promise<Match> {
    const key = keyOf(title).slice(0, 200)
    const match = matches.get(key) ?? (await search(title))
    matches.set(key, match)
    return match
  }

  return {
    load,
    titleOf,

    async textOf(id: string): Promise<string> {
      const title = await titleOf(id)
      if (!title) return id
      const isEnough = !ID.test(title) && !WITH_ID.test(title) && (await matchOf(title)) === id
      return isEnough ? title : `${title} [${id}]`
    },

    /** `current` has the ids that the record refers to now. Those stay, even if the reader can't see them. */
    async idOf(text: string, current: string[]): Promise<{ id?: string; problem?: Message }> {
      const [, name = '', id = text] = WITH_ID.exec(text) ?? []
      if (id !== text || ID.test(text) || current.includes(text)) {
        const title = await titleOf(id)
        if (title && name.trim() && keyOf(name) !== keyOf(title))
          return {
            problem: msg(
              '{field} has the id of a record with another name. Remove either the id or the name',
            ),
          }
        if (title || current.includes(id)) return { id }
      }
      for (const each of current) if (keyOf(await titleOf(each)) === keyOf(text)) return { id: each }
      const match = await matchOf(text)
      return typeof match === 'string' ? { id: match } : { problem: match }
    },
  }
}

export const idsIn = (value: unknown) => [value].flat().filter((id) => typeof id === 'string')

/** A reference's value, with the text of each record in place of its id. */
export async function readable(value: unknown, references: References): Promise<unknown> {
  const texts: string[] = []
  for (const id of idsIn(value)) texts.push(await references.textOf(id))
  return Array.isArray(value) ? texts : texts[0]
}
