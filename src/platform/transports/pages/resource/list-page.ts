import { AppError } from '../../../core/errors/app-error.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import { filterNameOf } from '../../../services/resources/listing.js'
import { withSurroundings, type Surroundings } from '../../../services/resources/surroundings.js'
import type { Page } from '../../../services/store/collection.js'
import type { AnyRecord, ResolvedField, Values } from './fields.js'
import { explain } from './form-errors.js'
import { countOf, countText, numberText, totalsOf, type Count } from './list-counts.js'
import { abilitiesOf, parametersOf, selectorOf } from './list-input.js'
import { keeping, queryStringOf } from './list-link.js'
import { isAmount, tableOf } from './list-table.js'
import { pickersOf } from './pickers.js'
import type { ResourcePagesOptions } from './resource.js'
import type { Viewer } from './viewer.js'

/** The first is the default. The last is as many as can be changed at once. */
export const PAGE_SIZES = [20, 50, 100] as const
const COLUMNS = 6

/** One page, with the query that gave it, which may differ from the one that was asked for. */
interface Found extends Page<AnyRecord> {
  query: Values
  errors: Values
  /** The filters and the search, as the use case takes them. */
  selection?: object
  surroundings?: Surroundings
  previous?: { size: number; cursor?: string }
}

const FIRST_PAGE = { cursor: undefined, _from: undefined }

/** `_from` is the number of a page's first record. Links pass it on, since counting it would cost more with each page. */
const placeOf = (cursor: string | null | undefined, from?: number) =>
  cursor ? { cursor, _from: from?.toString() } : FIRST_PAGE

const fromIn = ({ _from = '' }: Values) => (/^\d{1,12}$/.test(_from) ? Number(_from) : undefined)

const sizeIn = ({ _size }: Values) => PAGE_SIZES.find((size) => `${size}` === _size) ?? PAGE_SIZES[0]

const before = (from: number | undefined, query: Values) => from && Math.max(1, from - sizeIn(query))

/** Others may have added or deleted records since `_from` was right. So it gives way to all that is known. */
function firstNumberOf({ items, nextCursor, query, previous }: Found, count?: Count): number | undefined {
  if (!query.cursor) return 1
  if (previous && !previous.cursor) return previous.size + 1
  const ofLastPage = count?.isExact ? count.value - items.length + 1 : undefined
  if (ofLastPage && !nextCursor) return ofLastPage
  const from = fromIn(query)
  return from && Math.min(Math.max(from, previous ? sizeIn(query) + 2 : 2), (ofLastPage ?? Infinity) - 1)
}

/** Loads the data of a list page. */
export async function loadList(
  { singular, listLinks = [], useCases: { get, stats } }: ResourcePagesOptions,
  { list, fields, path }: { list: UseCase; fields: ResolvedField[]; path: string },
  values: Values,
  viewer: Viewer,
  call: Call,
) {
  const { abilities, filtered, filters, timeZone, selectionOf } = selectorOf(list, fields, viewer)
  const { isSearchable, canCount, canSort, hasRange } = abilities
  const selecting = [...(isSearchable ? ['q'] : []), ...filters.flatMap(parametersOf)]

  async function read(query: Values): Promise<Found> {
    const selection = selectionOf(query)
    const input = { ...selection, limit: sizeIn(query), sort: query.sort, cursor: query.cursor }
    const { page, surroundings } = await withSurroundings(() =>
      viewer.bind<Page<AnyRecord>>(list)(viewer.actor, input, call),
    )
    return { ...page, query, errors: {}, selection, surroundings, previous: await surroundings?.previous() }
  }

  /** Shows the nearest page that there is, so that no link is a dead end. */
  async function readNearest(query: Values): Promise<Found> {
    try {
      const found = await read(query)
      if (found.items.length > 0 || found.nextCursor || !query.cursor) return found
      return await read({ ...query, ...placeOf(found.previous?.cursor, before(fromIn(query), query)) })
    } catch (error) {
      if (!(error instanceof AppError && error.status === 422)) throw error
      const isAbout = (name: string) => query[name] && error.errors?.some(({ field }) => field === name)
      if (isAbout('cursor')) return readNearest({ ...query, ...FIRST_PAGE })
      if (isAbout('sort')) {
        const found = await readNearest({ ...query, ...FIRST_PAGE, sort: undefined })
        return {
          ...found,
          errors: { ...found.errors, sort: viewer.t('This order is not available with these filters') },
        }
      }
      const { message } = explain(error, filters, viewer, false)
      return { items: [], nextCursor: null, query, errors: { filters: message } }
    }
  }

  const known = [...selecting, 'sort', 'cursor', '_from', '_size']
  const found = await readNearest(Object.fromEntries(known.map((name) => [name, values[name] || undefined])))
  const { items, nextCursor, query, errors, selection, surroundings, previous } = found

  const isAll = !query.cursor && !nextCursor
  const count = isAll
    ? { value: items.length, isExact: true }
    : canCount && surroundings
      ? await countOf(surroundings, Boolean(values._all))
      : undefined
  const from = firstNumberOf(found, count)

  const amounts = fields.filter((field) => isAmount(field) && stats && abilitiesOf(stats).canSum(field.name))
  const hasTotals = stats && selection && amounts.length > 0 && items.length > 0 && count?.isExact
  const linkTo = (changes: Values) => path + queryStringOf({ ...query, ...changes })
  const more: { label: string; href: string }[] = []
  for (const { label, path: end, useCases, hasQuery } of listLinks) {
    const href = path + end + (hasQuery ? queryStringOf({ ...query, ...FIRST_PAGE }) : '')
    if ((await Promise.all(useCases.map(viewer.may))).includes(true)) more.push({ label, href })
  }
  const sorts = fields.map(({ name }) => name).filter(canSort)

  return {
    ...(await tableOf({ get, singular, fields }, items, COLUMNS, viewer)),
    nextCursor,
    errors,
    values: { ...values, ...query },
    keep: keeping({ ...query, ...placeOf(query.cursor, from) }),
    isSearchable,
    searched: fields.filter(({ searchable }) => searchable).map(({ name }) => name),
    isFiltered: selecting.some((name) => query[name]?.trim()),
    // A search box does the job of a filter on text.
    filters: filtered
      .filter(({ type, searchable }) => !type.isTitle || !searchable)
      .map(({ name, type }) => ({
        name,
        parameter: filterNameOf(name),
        isRange: !type.ignoresCase && hasRange(name),
      })),
    filterTimeZone: timeZone,
    pickers: await pickersOf(filters, values, viewer),
    sort: query.sort,
    sorts,
    from: from && numberText(from, viewer),
    to: from && numberText(from + items.length - 1, viewer),
    count: count && countText(count, viewer),
    hasAmounts: amounts.length > 0,
    totals: hasTotals ? await totalsOf(stats, amounts, selection, viewer, call) : {},
    links: {
      more,
      first: query.cursor && linkTo(FIRST_PAGE),
      previous: previous?.size ? linkTo(placeOf(previous.cursor, before(from, query))) : undefined,
      next: nextCursor && linkTo(placeOf(nextCursor, from && from + items.length)),
      countAll: count?.isExact === false && linkTo({ _all: '1' }),
      sizes: PAGE_SIZES.map((size) => ({
        size,
        href: size !== sizeIn(query) && linkTo({ ...FIRST_PAGE, _size: `${size}` }),
      })),
      sorts: Object.fromEntries(
        sorts.map((name) => [name, linkTo({ ...FIRST_PAGE, sort: query.sort === name ? `-${name}` : name })]),
      ),
    },
  }
}
