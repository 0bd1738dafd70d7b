import Joi from 'joi'
import { isRecord } from '../../text/json.js'
import type { Exactly, Fields, InputOf, ListFieldOf, OptionsOf, ValuesOf } from '../field.js'
import { newValuesSchema, sampleOf } from '../values.js'

type Options = OptionsOf<never, 'min' | 'max'>

/** Up to 100 rows that are saved with the record, such as an invoice's lines. An update replaces them all. */
export function rowsField<F extends Fields, const O extends Options = object>(
  rows: F,
  options?: Exactly<O, Options>,
): ListFieldOf<ValuesOf<F>, InputOf<F>, O> {
  const { min = 0, max = 100 }: Options = options ?? {}
  return {
    type: 'rows',
    options: options ?? {},
    // A mistake in one of its fields is reported before this is read.
    get schema() {
      return Joi.array().items(newValuesSchema(rows)).min(min).max(max)
    },
    takes: ['min', 'max'],
    sample: (n) => Array.from({ length: Math.max(min, Math.min(2, max)) }, (_, at) => sampleOf(rows, n + at)),
    fits: (stored) => Array.isArray(stored) && stored.every(isRecord),
    isList: true,
    input: { kind: 'rows' },
    isLong: true,
    rows,
  }
}
