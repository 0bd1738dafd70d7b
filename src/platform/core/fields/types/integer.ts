import { integer } from '../../use-case/schemas.js'
import { defineField, type Exactly, type FieldOf } from '../field.js'
import { numberType, type NumberOptions } from './number.js'

/** A whole number of up to 32 bits. */
export function integerField<const O extends NumberOptions = object>(
  options?: Exactly<O, NumberOptions>,
): FieldOf<number, O> {
  return defineField<number, O>(
    {
      type: 'integer',
      ...numberType(integer(), 1, options),
      fits: Number.isSafeInteger,
      stats: ['groups', 'numbers'],
      isExact: true,
      show: (value) => ({ kind: 'number', value: `${value}`, text: `${value}` }),
      input: { kind: 'text', mode: 'numeric' },
    },
    options,
  )
}
