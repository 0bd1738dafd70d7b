import { time } from '../../use-case/dates.js'
import { defineField, type Exactly, type FieldOf, type FieldType, type OptionsOf } from '../field.js'
import { shownDay, shownTime, unreadable, type CellReader } from '../presentation.js'
import { checkYear, dateInCell, instantOf, wallMinuteOf } from '../typed-times.js'

type Options = OptionsOf<string, 'index' | 'unique'>

function momentIn(text: string, reader: CellReader, current?: string): string {
  const { day, time = '00:00' } = dateInCell(text, reader, current) ?? {}
  if (!day) throw unreadable('must be a date or a time, such as 2027-03-10 09:30')
  return instantOf(`${day}T${time}`, reader.timeZone, current)
}

/** A filter has a date alone, which stands for the whole day. */
const fromText = (text: string, timeZone: string, current?: string) =>
  text.includes('T') ? instantOf(text, timeZone, current) : checkYear(text)

const LOCAL: FieldType<string> = {
  type: 'date',
  schema: time(),
  takes: ['index', 'unique'],
  sample: (n) => new Date(Date.UTC(2030, 0, 1 + n, 9, 30)).toISOString(),
  fits: (stored) =>
    typeof stored === 'string' && /^\d{4}-\d\d-\d\dT/.test(stored) && !Number.isNaN(Date.parse(stored)),
  isRanged: true,
  isLocal: true,
  stats: ['dates'],
  show: shownTime,
  input: { kind: 'moment', hint: 'Time zone: {timeZone}. The time is optional' },
  toText: (value, { timeZone }) => wallMinuteOf(value, timeZone),
  fromText: (text, { timeZone }, current) => fromText(text, timeZone, current),
  toCell: (value) => value.replace('.000Z', 'Z'),
  fromCell: momentIn,
  cellType: 'date',
}

/** A moment, as an ISO time in UTC. Pages show and read it in the user's time zone. For a date with no time, use `day`. */
export function dateField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  return defineField<string, O>(LOCAL, options)
}

/** The type `'date'` of `resourcePages`. It holds days as well as times, and only in UTC is a day always a midnight. */
export const utcDateField = () =>
  defineField<string>({
    ...LOCAL,
    isLocal: false,
    show: (value, reader) =>
      value.endsWith('T00:00:00.000Z')
        ? shownDay(value, reader)
        : { ...shownTime(value, { ...reader, timeZone: 'UTC' }), isLocal: false },
    input: { kind: 'moment', hint: 'The time is optional, and in UTC' },
    toText: (value) => wallMinuteOf(value, 'UTC'),
    fromText: (text, _reader, current) => fromText(text, 'UTC', current),
  })
