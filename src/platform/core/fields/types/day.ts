import Joi from 'joi'
import { parseIsoDate } from '../../use-case/dates.js'
import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'
import { shownDay, unreadable, type CellReader } from '../presentation.js'
import { checkYear, dateInCell } from '../typed-times.js'

type Options = OptionsOf<string, 'index' | 'unique'>

const DAY = /^\d{4}-\d\d-\d\d$/

const day = Joi.string()
  .trim()
  .prefs({ convert: true })
  .pattern(DAY)
  .message('{#label} must be a day with no time, such as 2027-03-10')
  .custom((value: string, { message }) =>
    parseIsoDate(value) ? value : message({ custom: '{#label} is not a day that exists' }),
  )

function dayIn(text: string, reader: CellReader, current?: string): string {
  const { day, time = '' } = dateInCell(text, reader, current) ?? {}
  if (!day || !/^[0:.]*Z?$/.test(time)) throw unreadable('must be a day with no time, such as 2027-03-10')
  if (!parseIsoDate(day)) throw unreadable('is not a day that exists')
  return day === current ? day : checkYear(day)
}

/** A calendar day, such as `2027-03-10`. It is the same in every time zone. */
export function dayField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  return defineField<string, O>(
    {
      type: 'day',
      schema: day,
      takes: ['index', 'unique'],
      sample: (n) => new Date(Date.UTC(2030, 0, 1 + n)).toISOString().slice(0, 10),
      fits: (stored) => typeof stored === 'string' && DAY.test(stored),
      isRanged: true,
      stats: ['dates'],
      show: shownDay,
      input: { kind: 'day' },
      fromText: (text) => checkYear(text.trim()),
      fromCell: dayIn,
      cellType: 'date',
    },
    options,
  )
}
