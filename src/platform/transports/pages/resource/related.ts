import { ignore } from '../../../core/errors/app-error.js'
import { truncate } from '../../../core/text/truncate.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { lookUpMany } from '../../../services/resources/batch-lookup.js'
import { typeAhead } from '../../../services/store/text/search-words.js'
import type { Page } from '../../../services/store/collection.js'
import type { AnyRecord, PageField, Values } from './fields.js'
import { abilitiesOf } from './list-input.js'
import { titleFieldsOf, titleOf } from './titles.js'

type Target = Required<PageField>['to']

const MAX_OPTIONS = 50

async function find(get: UseCase, actor: Actor | null, ids: unknown[]): Promise<AnyRecord[]> {
  const found = await lookUpMany(get as UseCase<AnyRecord>, actor, ids as string[])
  return found.filter((record) => record !== null)
}

/** The titles of the records that these records refer to, by id. It has only those that the actor may see. */
export async function relatedTitles(fields: PageField[], actor: Actor | null, records: AnyRecord[]) {
  const titles: Record<string, string> = {}
  for (const { name, to } of fields) {
    if (!to) continue
    const ids = records.map((record) => record[name])
    for (const record of await find(to.get, actor, ids))
      titles[`${name}/${record.id}`] = titleOf(to.get, record)
  }
  return titles
}

/** The list's filters that can find typed text: a search by words, or else the start of each field of the title. */
function filtersFor({ get, list }: Target, typed: string): object[] {
  const { isSearchable, hasRange } = abilitiesOf(list)
  if (!typed) return [{}]
  if (isSearchable) return [{ q: typeAhead(typed) }]
  return titleFieldsOf(get)
    .filter(hasRange)
    .map((name) => ({ [name]: { gte: typed, lt: `${typed}\uffff` } }))
}

/** If the list can't be searched at all, the text is taken as an id. */
async function search(to: Target, actor: Actor | null, typed: string) {
  const filters = filtersFor(to, typed)
  if (filters.length === 0) return { items: await find(to.get, actor, [typed]), hasMore: false }
  const read = (filter: object) =>
    (to.list(actor, { ...filter, limit: MAX_OPTIONS }) as Promise<Page<AnyRecord>>)
      .catch(ignore('FORBIDDEN'))
      .catch(ignore('VALIDATION_FAILED'))
  const pages = await Promise.all(filters.map(read))
  return {
    items: pages.flatMap((page) => page?.items ?? []),
    hasMore: pages.some((page) => page?.nextCursor),
  }
}

async function pickerOf(to: Target, actor: Actor | null, typed: string, chosen?: string) {
  const { items, hasMore } = await search(to, actor, typed)
  const labels = new Map(items.map((record) => [record.id, titleOf(to.get, record)]))
  const options = [...labels].map(([value, label]) => ({ value, label }))
  options.sort((a, b) => a.label.localeCompare(b.label))
  if (chosen && !labels.has(chosen)) {
    const [record] = await find(to.get, actor, [chosen])
    options.push({ value: chosen, label: record ? titleOf(to.get, record) : truncate(chosen) })
  }
  return { options, hasSearch: hasMore || typed !== '' }
}

/** The options of each `ref` field's picker: the first records that match `<field>-search`, and then the chosen one. */
export async function pickersOf(fields: PageField[], actor: Actor | null, values: Values) {
  const pickers: Record<string, Awaited<ReturnType<typeof pickerOf>>> = {}
  for (const { name, to } of fields.filter(({ type }) => type === 'ref')) {
    const [chosen, typed = ''] = [values[name], values[`${name}-search`]?.trim()]
    pickers[name] = to
      ? await pickerOf(to, actor, typed, chosen)
      : { options: chosen ? [{ value: chosen, label: truncate(chosen) }] : [], hasSearch: false }
  }
  return pickers
}
