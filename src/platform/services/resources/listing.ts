import Joi from 'joi'
import { invalid } from '../../core/errors/app-error.js'
import { timeZone } from '../../core/text/time-zones.js'
import { coverWholeDays } from '../../core/use-case/dates.js'
import { comparable, metaOf, paging, searching } from '../../core/use-case/schemas.js'
import type { AggregateOptions, Collection, Page, Paging, Sort } from '../store/collection.js'
import { oneOf, Period, range, type Bounds, type Filter } from '../store/filters.js'
import { NoIndexError } from '../store/queries/index-selection.js'
import { pageInOrder } from './declared-order.js'
import { reportQuery } from './surroundings.js'
import { statsSchemas, type StatsOptions } from './stats-schemas.js'
import type { Doc } from '../store/documents.js'

type Schemas<T> = { [K in keyof T]?: Joi.Schema }

/** The options of `listing()`. The collection needs an index for each filter and sort that they allow. */
export interface ListingOptions<T> {
  /** The fields that clients can filter by equality, as in `?status=paid`. Each maps to the Joi schema of one value. */
  equal?: Schemas<T>
  /** Like `equal`, but clients can also give bounds, as in `?price[gte]=5&price[lt]=20`. */
  ranged?: Schemas<T>
  /** The fields that clients can sort by, as in `?sort=price` or `?sort=-price`. The default order is newest first. */
  sorts?: (keyof T & string)[]
  /** For a field whose values have an order of their own: those values. It then sorts and groups in that order. */
  orders?: { [K in keyof T]?: readonly string[] }
  /**
   * Lets any sort be combined with any filter, by reading the sorted field's index where no other fits. Such a read is
   * slow if few records match. Defaults to false.
   */
  sortsAnyFilter?: boolean
  /**
   * The fields that clients cannot filter by. A filter on one of these is rejected with a 422, whereas an unknown query
   * parameter would be silently ignored.
   */
  others?: (keyof T & string)[]
  /** Whether clients can search the collection's `searchable` fields with `?q=`. Defaults to false. */
  isSearchable?: boolean
  /** The totals that clients can ask for. Without it, `stats` gives only a count. */
  stats?: StatsOptions<T>
}

const PARAMETERS = 'limit cursor sort q total format expand groupBy interval sum min max'.split(' ')

/** A field that has the name of a parameter, such as `total`, is filtered by `totalFilter`. */
export const filterNameOf = (field: string) => (PARAMETERS.includes(field) ? `${field}Filter` : field)

const zoneParameter = timeZone()
  .empty([null, ''])
  .description('The time zone of days, months and years, such as Europe/Oslo. UTC by default')
  .meta({ isZoneParameter: true })

type Input = Paging & { sort?: string; q?: string; total?: boolean }
type StatsInput<T> = Omit<AggregateOptions<T>, 'search'> & { q?: string }

/**
 * Builds a list endpoint with filtering, sorting, search and pagination. It returns `{ input, page, stats }`.
 *
 * `input` is the Joi schema for the use case. It accepts the declared filters, `limit`, `cursor`, `sort`, `q`, `total`
 * and `timeZone`. `page(scope, input)` runs the query, and adds `total` to the page if the client asked for it. `scope`
 * is a filter that the client cannot override, such as `{ ownerId }`. A combination of sort and filter that no index
 * supports is rejected with a 422. For a tenant's collection, which has only the method `in`, `scope` is that method's
 * argument.
 *
 * `stats` has `input`, `output` and `run(scope, input)`, for a use case that gives totals. It takes the same filters.
 *
 * @example
 * const products = store.collection<Product>({
 *   name: 'products',
 *   indexes: [['ownerId'], ['ownerId', 'status'], ['ownerId', 'price']],
 * })
 * const list = listing(products, { equal: { status: text(20) }, ranged: { price: integer() }, sorts: ['price'] })
 *
 * const listProducts = useCase({
 *   access: 'signed-in',
 *   input: list.input,
 *   run: (actor, input) => list.page({ ownerId: actor.id }, input),
 * })
 */
export function listing<T extends Doc, Scope = Filter<T>>(
  source: Collection<T> | { in(scope: Scope): Pick<Collection<T>, 'page' | 'count' | 'aggregate'> },
  {
    equal = {},
    ranged = {},
    sorts = [],
    orders = {},
    sortsAnyFilter,
    others = [],
    isSearchable = false,
    stats = { name: 'stats' },
  }: ListingOptions<T>,
) {
  // A field keeps its name, so that a filter on it is never mistaken for the parameter and ignored.
  const hasZoneField = [...Object.keys({ ...equal, ...ranged }), ...others].includes('timeZone')
  const zoneKey = hasZoneField ? 'inTimeZone' : 'timeZone'

  const filters: Record<string, Joi.Schema> = {}
  for (const [field, value] of Object.entries({ ...equal, ...ranged } as Record<string, Joi.Schema>)) {
    const filter = field in ranged ? comparable(value) : value
    filters[filterNameOf(field)] = metaOf(value, 'isTime') ? filter.custom(coverWholeDays(zoneKey)) : filter
  }

  const fieldOf = new Map(Object.keys({ ...equal, ...ranged }).map((field) => [filterNameOf(field), field]))
  const ordersByField: Partial<Record<string, readonly string[]>> = orders

  const abilities = [
    Object.keys(filters).length > 0 && `filtered by ${Object.keys(filters).join(', ')}`,
    sorts.length > 0 && `sorted by ${sorts.join(', ')}`,
    isSearchable && 'searched with q',
    hasZoneField && 'given the time zone of its dates with inTimeZone',
  ].filter(Boolean)
  const usageHint =
    abilities.length > 0 ? `This list can be ${abilities.join('; ')}` : 'This list is newest first'
  const notAllowed = Joi.forbidden().messages({ 'any.unknown': `{#label} is not allowed. ${usageHint}` })

  const allFilters = {
    // It comes first, so that the filters see a default that it has been given.
    [zoneKey]: zoneParameter,
    ...Object.fromEntries(
      [...others, 'offset']
        .filter((field) => !PARAMETERS.includes(field))
        .map((field) => [field, notAllowed]),
    ),
    ...filters,
  }
  const q = isSearchable ? searching.q : notAllowed

  const input = Joi.object<Input>({
    // The built-in parameters come last, so that a field in `others` cannot override them.
    ...allFilters,
    ...paging,
    sort:
      sorts.length > 0 ? Joi.string().valid(...sorts.flatMap((field) => [field, `-${field}`])) : notAllowed,
    q,
    total: searching.total,
  })

  function select(scope: Scope, given: object) {
    const { [zoneKey]: zone, ...requested }: Record<string, unknown> = { ...given }
    const tests = Object.entries(requested).map(([name, test]) => {
      const field = fieldOf.get(name) ?? name
      return [field, testOf(test, field in ranged)]
    })
    const where = Object.fromEntries(tests) as Filter<T>
    const chosen = { names: Object.keys(requested), timeZone: zone as string | undefined }
    return 'in' in source
      ? { ...chosen, records: source.in(scope), where }
      : { ...chosen, records: source, where: { ...where, ...(scope as Filter<T>) } }
  }

  /** `scope` limits the list to what the caller may see, such as `{ ownerId }`. */
  async function page(scope: Scope, given: Input): Promise<Page<T> & { total?: number }> {
    const { limit, cursor, sort, q: search, total, ...requested } = given
    const { records, where, names } = select(scope, requested)
    try {
      const sorted = sort?.replace(/^-/, '') ?? ''
      const order = (where as Record<string, unknown>)[sorted] === undefined && ordersByField[sorted]
      function read(sort?: string, cursor?: string) {
        const options = { limit, cursor, sort: sort as Sort<T>, search, mayScanSort: sortsAnyFilter }
        return order ? pageInOrder(records, where, options, order) : records.page(where, options)
      }
      const count = (atMost?: number) => records.count(where, { search, atMost })
      const found = await read(sort, cursor)
      reportQuery({ found, sort, cursor, read, count })
      return total ? { ...found, total: await count() } : found
    } catch (error) {
      if (!(error instanceof NoIndexError) || !sort) throw error
      const message = `sort can't be combined with a filter on ${names.join(' and ')}. ${usageHint}`
      throw invalid({
        field: 'sort',
        message: `${message}. Any sort can be combined with a filter on its own field`,
      })
    }
  }

  async function totals(
    scope: Scope,
    { groupBy, interval, sum, min, max, q: search, ...requested }: StatsInput<T>,
  ) {
    if (interval && !stats.dates?.some((field) => field === groupBy))
      throw invalid({
        field: 'interval',
        message: `interval needs groupBy to be ${stats.dates?.join(' or ')}`,
      })
    const { records, where, timeZone } = select(scope, requested)
    const items = await records.aggregate(where, { groupBy, interval, timeZone, sum, min, max, search })
    const inexact = stats.exact?.find((field) =>
      items.some((row) => !Number.isSafeInteger(row.sum?.[field] ?? 0)),
    )
    if (inexact)
      throw invalid({ field: 'sum', message: `sum of ${inexact} is too large to be exact. Add a filter` })
    const order: readonly unknown[] | undefined = ordersByField[groupBy ?? '']
    return { items: order ? items.sort((a, b) => order.indexOf(a.key) - order.indexOf(b.key)) : items }
  }

  const { parameters, output } = statsSchemas(stats)
  return {
    input,
    page,
    stats: { input: Joi.object<StatsInput<T>>({ ...allFilters, ...parameters, q }), output, run: totals },
  }
}

/** A field that is not ranged has bounds only where a date was expanded to its whole day. */
function testOf(given: unknown, isRanged: boolean): unknown {
  if (Array.isArray(given)) return oneOf(given)
  if (typeof given !== 'object' || given === null) return given
  const { eq, ...bounds } = given as Bounds<string | number> & { eq?: unknown }
  if (Object.keys(bounds).length === 0) return eq ?? undefined
  return eq ?? (isRanged ? range(bounds) : new Period(bounds))
}
