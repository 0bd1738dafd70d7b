import type { Document } from 'mongodb'
import { FIRST_SECOND, LAST_SECOND, SPAN_SECONDS, type Offsets } from '../queries/zone-offsets.js'

// To parse each document's time would make a total five times as slow as in UTC. So documents are first grouped by
// their day in UTC and its distance from their local day, which takes only comparisons of text. Then those few groups
// get their local dates.

const DAY_SECONDS = 86_400

const textOf = (seconds: number) => new Date(seconds * 1000).toISOString().slice(0, 19)
const parsed = (dateString: string) => ({ $dateFromString: { dateString, onError: null } })

/** How many days the local day of `$$time` is after its day in UTC: -1, 0 or 1. */
function shiftOf(tree: Offsets): unknown {
  if (Array.isArray(tree)) {
    const branches = tree
      .filter(({ from }) => from <= LAST_SECOND)
      .map(({ from, offsets }) => ({ case: { $gte: ['$$time', textOf(from)] }, then: shiftOf(offsets) }))
    return { $switch: { branches, default: null } }
  }
  if (!tree) return tree
  const isAfterMidnight = { $gte: [{ $substrCP: ['$$time', 11, 8] }, textOf(-tree).slice(11)] }
  return { $cond: [isAfterMidnight, ...(tree > 0 ? [1, 0] : [0, -1])] }
}

/** The key of the first grouping, for a time. */
export function dayAndShiftOf(value: string, offsets: Offsets): Document {
  const isInUtc = { $regexMatch: { input: value, regex: /^.{16}:.*Z$/ } }
  return {
    $let: {
      vars: { time: { $cond: [isInUtc, value, { $dateToString: { date: parsed(value) } }] } },
      in: { day: { $substrCP: ['$$time', 0, 10] }, shift: shiftOf(offsets) },
    },
  }
}

/** The key of the second grouping. A first key that is not from `dayAndShiftOf` stays as it is. */
export function localDateIn(format: string): Document {
  const day = { $divide: [{ $toLong: parsed('$_id.day') }, 1000] }
  const span = { $floor: { $divide: [{ $subtract: [day, FIRST_SECOND] }, SPAN_SECONDS] } }
  const shifted = { $add: [day, { $multiply: ['$_id.shift', DAY_SECONDS] }] }
  const local = { $multiply: [{ $max: [FIRST_SECOND, { $min: [LAST_SECOND, shifted] }] }, 1000] }
  return {
    $switch: {
      branches: [
        { case: { $ne: [{ $type: '$_id' }, 'object'] }, then: '$_id' },
        { case: { $eq: [shifted, null] }, then: span },
      ],
      default: { $dateToString: { date: { $toDate: { $toLong: local } }, format } },
    },
  }
}
