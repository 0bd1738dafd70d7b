import { parseTypedDate } from '../../text/typed-dates.js'
import { parseIsoDate, time } from '../../use-case/dates.js'
import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'
import { shownTime, unreadable, type CellReader } from '../presentation.js'

type Options = OptionsOf<string, 'index' | 'unique'>

function momentIn(text: string, reader: CellReader, current?: string): string {
  const { day, time = '00:00' } = parseTypedDate(text, reader, current) ?? {}
  if (!day) throw unreadable('must be a date or a time, such as 2027-03-10 09:30')
  const typed = `${day}T${time}`
  // A spreadsheet saves a time without its seconds.
  return current?.startsWith(typed) ? current : (parseIsoDate(typed)?.first ?? typed)
}

/** A moment, as an ISO time in UTC. For a date with no time, use `day`. */
export function dateField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  return defineField<string, O>(
    {
      type: 'date',
      schema: time(),
      takes: ['index', 'unique'],
      sample: (n) => new Date(Date.UTC(2030, 0, 1 + n, 9, 30)).toISOString(),
      fits: (stored) => typeof stored === 'string' && /^\d{4}-\d\d-\d\dT/.test(stored),
      isRanged: true,
      stats: ['dates'],
      show: (value, reader) => shownTime(value, reader, !value.endsWith('T00:00:00.000Z')),
      input: { kind: 'moment', hint: 'The time is optional, and in UTC' },
      toText: (value) => value.slice(0, 'YYYY-MM-DDTHH:MM'.length),
      fromText: (text) => text,
      toCell: (value) => value.replace('.000Z', 'Z'),
      fromCell: momentIn,
      cellType: 'date',
    },
    options,
  )
}
