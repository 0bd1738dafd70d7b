import { invalid } from '../../../core/errors/app-error.js'
import { timeZoneNamed } from '../../../core/text/time-zones.js'
import type { AggregateOptions, AggregateRow } from '../collection.js'
import { checkName, type Doc } from '../documents.js'
import type { Branch, Group, Grouping, Queries, Spec } from '../driver.js'
import { compare, type Scalar } from '../filters.js'
import { comparedField } from '../text/ignore-case.js'
import { offsetsIn, usualSpans, type Offsets } from './zone-offsets.js'

const MAX_GROUPS = 10_000
/** Each span of about a year takes time to look up, and makes the query longer. */
const MAX_UNUSUAL_SPANS = 500
const OPERATIONS = ['sum', 'min', 'max'] as const
const DATE_LENGTHS = { day: 10, month: 7, year: 4 }

function groupingOf<T>(
  { ignoreCase }: Spec,
  { groupBy, interval, ...options }: AggregateOptions<T>,
): Grouping {
  if (interval && !(groupBy && Object.hasOwn(DATE_LENGTHS, interval)))
    throw invalid({ field: 'interval', message: 'interval must be day, month or year, and needs groupBy' })
  return {
    field: groupBy && comparedField(interval ? [] : ignoreCase, checkName(groupBy)),
    dateLength: interval && DATE_LENGTHS[interval],
    totals: OPERATIONS.flatMap((operation) =>
      [...new Set(options[operation])].map((field) => ({ operation, field: checkName(field) })),
    ),
  }
}

function combine(operation: (typeof OPERATIONS)[number], a: Scalar = null, b: Scalar = null): Scalar {
  if (a === null || b === null) return a ?? b
  if (operation === 'sum') return Number(a) + Number(b)
  return compare(a, b) < 0 === (operation === 'min') ? a : b
}

function toRow({ key, spelling, count, totals }: Group, grouping: Grouping): AggregateRow {
  const results: Record<string, Record<string, Scalar>> = {}
  for (const [at, { operation, field }] of grouping.totals.entries())
    results[operation] = { ...results[operation], [field]: totals[at] ?? (operation === 'sum' ? 0 : null) }
  return { key: spelling ?? key, count, ...results }
}

/** The database groups each branch, and the few groups of the branches are merged here. It stops at too many. */
async function groupsOf<T extends Doc>(table: Queries<T>, branches: Branch[], grouping: Grouping) {
  const groups = new Map<Scalar, Group>(grouping.field ? [] : [[null, { key: null, count: 0, totals: [] }]])
  for (const branch of branches) {
    for (const group of await table.aggregate(branch, grouping, MAX_GROUPS + 1)) {
      const other = groups.get(group.key)
      groups.set(group.key, {
        key: group.key,
        spelling: combine('min', other?.spelling, group.spelling),
        count: group.count + (other?.count ?? 0),
        totals: grouping.totals.map(({ operation }, at) =>
          combine(operation, other?.totals[at], group.totals[at]),
        ),
      })
    }
    if (groups.size > MAX_GROUPS) break
  }
  return [...groups.values()]
}

/** Reads again if there were times whose offsets the query lacked. See zone-offsets.ts. */
async function groupsInZone(timeZone: string, read: (offsets: Offsets) => Promise<Group[]>) {
  const spans: number[] = []
  while (spans.length <= MAX_UNUSUAL_SPANS) {
    const groups = await read(await offsetsIn(timeZone, new Set([...usualSpans(), ...spans])))
    const missing = groups.map(({ key }) => key).filter((key) => typeof key === 'number')
    if (missing.length === 0) return groups
    spans.push(...missing)
  }
  const message = `timeZone can't be used for dates in over ${MAX_UNUSUAL_SPANS} different years. Add a filter`
  throw invalid({ field: 'timeZone', message })
}

export async function aggregate<T extends Doc>(
  spec: Spec,
  table: Queries<T>,
  branches: Branch[],
  options: AggregateOptions<T>,
): Promise<AggregateRow[]> {
  const grouping = groupingOf(spec, options)
  const timeZone = options.timeZone ? timeZoneNamed(options.timeZone) : 'UTC'
  if (!timeZone)
    throw invalid({ field: 'timeZone', message: 'timeZone must be a time zone, such as Europe/Oslo' })

  const read = (offsets?: Offsets) => groupsOf(table, branches, { ...grouping, offsets })
  const groups = await (options.interval && timeZone !== 'UTC' ? groupsInZone(timeZone, read) : read())
  if (groups.length > MAX_GROUPS) {
    const message = `groupBy gives more than ${MAX_GROUPS} rows. Add a filter, or use a longer interval`
    throw invalid({ field: 'groupBy', message })
  }
  return groups.sort((a, b) => compare(a.key, b.key)).map((group) => toRow(group, grouping))
}
