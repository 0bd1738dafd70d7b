import type { Document } from 'mongodb'
import type { Branch, Group, Grouping, Spec } from '../driver.js'
import type { Scalar } from '../filters.js'
import type { Offsets } from '../queries/zone-offsets.js'
import { isKeyField, pathOf, plainFieldOf } from '../text/ignore-case.js'
import { dayAndShiftOf, localDateIn } from './local-dates.js'
import { toFilter } from './rows.js'

const formatOf = (length: number) => ['%Y', '%m', '%d'].slice(0, (length - 1) / 3).join('-')

/** A time that ends in Z, or a date alone, is already in UTC. Only a time with an offset has to be parsed. */
function dateIn(value: string, length: number, offsets?: Offsets): Document {
  const text = { $cond: [{ $eq: [{ $type: value }, 'string'] }, value, ''] }
  const matches = (regex: RegExp) => ({ $regexMatch: { input: text, regex } })
  const parsed = { $dateFromString: { dateString: value, onError: null } }
  const asItIs = offsets ? /^....-..-..$/ : /^....-..-..(.*Z)?$/
  const converted = offsets
    ? dayAndShiftOf(value, offsets)
    : { $dateToString: { date: parsed, format: formatOf(length) } }
  return {
    $switch: {
      branches: [
        { case: matches(asItIs), then: { $substrCP: [value, 0, length] } },
        { case: matches(/^....-..-..T/), then: converted },
      ],
      default: null,
    },
  }
}

/** `$sum` ignores what is not a number. `$min` and `$max` would compare booleans, arrays and objects too. */
function totalOf({ operation, field }: Grouping['totals'][number]): Document {
  const value = field === 'id' ? '$_id' : `$${field}`
  // In MongoDB's order of types, numbers and strings are between null and objects.
  return { [`$${operation}`]: operation === 'sum' ? value : { $cond: [{ $lt: [value, {}] }, value, null] } }
}

export function aggregatePipeline(
  { lists }: Spec,
  branch: Branch,
  { field, dateLength, offsets, totals }: Grouping,
  limit: number,
): Document[] {
  const stages: Document[] = [{ $match: toFilter(branch) }]
  let key = field && `$${field === 'id' ? '_id' : pathOf(field)}`
  let spelling: unknown = field && isKeyField(field) && `$${plainFieldOf(field)}`
  if (field && lists.includes(field)) {
    // A list that repeats a value counts once under it.
    stages.push(
      { $set: { _item: { $cond: [{ $isArray: key }, { $setUnion: key }, []] } } },
      { $unwind: '$_item' },
    )
    spelling &&= { $arrayElemAt: [spelling, { $indexOfArray: [key, '$_item'] }] }
    key = '$_item'
  }
  const group = {
    _id: key && dateLength ? dateIn(key, dateLength, offsets) : (key ?? null),
    ...(spelling ? { spelling: { $min: spelling } } : {}),
    count: { $sum: 1 },
    ...Object.fromEntries(totals.map((total, at) => [`v${at}`, totalOf(total)])),
  }
  stages.push({ $group: group })
  if (offsets && dateLength) {
    const merged = totals.map(({ operation }, at) => [`v${at}`, { [`$${operation}`]: `$v${at}` }] as const)
    const _id = localDateIn(formatOf(dateLength))
    stages.push({ $group: { _id, count: { $sum: '$count' }, ...Object.fromEntries(merged) } })
  }
  return [...stages, { $limit: limit }]
}

export const toGroup = (row: Record<string, Scalar | undefined>, { totals }: Grouping): Group => ({
  key: row._id ?? null,
  spelling: row.spelling,
  count: Number(row.count),
  totals: totals.map((_, at) => row[`v${at}`] ?? null),
})
