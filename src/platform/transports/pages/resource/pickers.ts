import { ignore } from '../../../core/errors/app-error.js'
import { show } from '../../../core/fields/text-forms.js'
import { filterNameOf } from '../../../services/resources/listing.js'
import type { Page } from '../../../services/store/collection.js'
import { typeAhead } from '../../../services/store/text/search-words.js'
import type { AnyRecord, ResolvedField, Values } from './fields.js'
import { chosenIn } from './form-values.js'
import { abilitiesOf } from './list-input.js'
import { findMany, titlesOf } from './shown-values.js'
import { titleFieldsOf } from './titles.js'
import type { Viewer } from './viewer.js'

type Target = Required<ResolvedField>['to']

const MAX_OPTIONS = 50
/** Where no index can find a title, this many pages of the list are read to look for it. */
const MAX_SCANNED_PAGES = 20

const readPage = ({ list }: Target, input: object, viewer: Viewer) =>
  viewer
    .bind<Page<AnyRecord>>(list)(viewer.actor, { ...input, limit: MAX_OPTIONS })
    .catch(ignore('FORBIDDEN'))
    .catch(ignore('VALIDATION_FAILED'))

/** The list's filters that can find typed text: a search by words, or else the title's number or its start. */
function filtersFor({ get, list }: Target, typed: string): object[] {
  const { isSearchable, hasRange } = abilitiesOf(list)
  if (!typed) return [{}]
  const [number] = /\d{1,9}$/.exec(typed) ?? []
  const byTitle = titleFieldsOf(get)
    .filter(({ name }) => hasRange(name))
    .flatMap(({ name, type }): object[] => {
      if (type.isNumeric) return number ? [{ [filterNameOf(name)]: Number(number) }] : []
      return isSearchable ? [] : [{ [filterNameOf(name)]: { gte: typed, lt: `${typed}\uffff` } }]
    })
  return isSearchable ? [...byTitle, { q: typeAhead(typed) }] : byTitle
}

/** Looks for the text in the titles of the list's first records. It may also be the id of any record. */
async function scan(to: Target, typed: string, viewer: Viewer) {
  const found = await findMany(to.get, [typed], viewer)
  let cursor: string | undefined
  for (let count = 0; count < MAX_SCANNED_PAGES && found.length < MAX_OPTIONS; count++) {
    const { items = [], nextCursor } = (await readPage(to, { cursor }, viewer)) ?? {}
    const titles = await titlesOf(to.get, items, viewer)
    found.push(...items.filter(({ id }) => titles.get(id)?.toLowerCase().includes(typed.toLowerCase())))
    if (!nextCursor) break
    cursor = nextCursor
  }
  return found.slice(0, MAX_OPTIONS)
}

async function search(to: Target, typed: string, viewer: Viewer) {
  const pages = await Promise.all(filtersFor(to, typed).map((filter) => readPage(to, filter, viewer)))
  const items = pages.flatMap((page) => page?.items ?? [])
  return {
    items: items.length > 0 || !typed ? items : await scan(to, typed, viewer),
    hasMore: pages.some((page) => page?.nextCursor),
  }
}

async function pickerOf(field: ResolvedField, typed: string, chosen: string[], viewer: Viewer) {
  const { to, type } = field
  const { items, hasMore } = to ? await search(to, typed, viewer) : { items: [], hasMore: false }
  const offered = new Set(items.map(({ id }) => id))
  const others = chosen.filter((id) => !offered.has(id))
  const titles =
    to && (await titlesOf(to.get, [...items, ...(await findMany(to.get, others, viewer))], viewer))
  const optionOf = (value: string) => ({
    value,
    label:
      titles?.get(value) ??
      show(type, type.isList ? [value] : value, viewer)[0]?.text ??
      viewer.t('Not available'),
  })
  const sorted = [...offered]
    .map(optionOf)
    .sort((a, b) => a.label.localeCompare(b.label, viewer.lang, { numeric: true }))
  return {
    // Several that are chosen come first, and keep their order.
    options: type.isList
      ? [...chosen.map(optionOf), ...sorted.filter(({ value }) => !chosen.includes(value))]
      : [...sorted, ...others.map(optionOf)],
    hasSearch: hasMore || typed !== '',
  }
}

/** The options of each reference's picker: the first records that match `<field>-search`, and the chosen ones. */
export async function pickersOf(fields: ResolvedField[], values: Values, viewer: Viewer) {
  const pickers: Record<string, Awaited<ReturnType<typeof pickerOf>>> = {}
  for (const field of fields.filter(({ type }) => type.reference)) {
    const { name } = field
    const chosen = [values[name] ?? '', ...chosenIn(values, name)].filter(Boolean)
    const typed = values[`${name}-search`]?.trim().slice(0, 100) ?? ''
    pickers[name] = await pickerOf(field, typed, chosen, viewer)
  }
  return pickers
}
