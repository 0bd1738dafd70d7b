import Joi from 'joi'
import { localizeNumber, notANumber, parseNumber } from '../../text/numbers.js'
import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'
import { shownNumber, unreadable } from '../presentation.js'
import type { Reader } from '../../messages/reader.js'

export type NumberOptions = OptionsOf<number, 'index' | 'unique' | 'min' | 'max'>

/** What the types of numbers share. `near` is where their samples start. */
export function numberType(schema: Joi.NumberSchema, near: number, { min, max }: NumberOptions = {}) {
  const atLeast = min === undefined ? schema : schema.min(min)
  return {
    schema: max === undefined ? atLeast : atLeast.max(max),
    filter: schema,
    takes: ['index', 'unique', 'min', 'max'],
    sample(n: number): number {
      const wanted = Math.max(near, min ?? near) + n
      if (max === undefined || wanted <= max) return wanted
      return max - (n % (Math.floor(max - (min ?? max - 1000)) + 1))
    },
    isRanged: true,
    isNumeric: true,
    cellType: 'number' as const,
    input: { kind: 'text', mode: 'decimal' } as const,
    toText: (value: number, { inputLocale }: Reader) => localizeNumber(`${value}`, inputLocale),
    fromText(text: string, { inputLocale }: Reader): number {
      const value = parseNumber(text, inputLocale)
      if (value !== undefined) return value
      throw unreadable(notANumber(inputLocale))
    },
  }
}

/** Any number. Its totals are rounded as floating-point numbers are, so use `money` for amounts. */
export function numberField<const O extends NumberOptions = object>(
  options?: Exactly<O, NumberOptions>,
): FieldOf<number, O> {
  return defineField<number, O>(
    {
      type: 'number',
      ...numberType(Joi.number(), 1.5, options),
      fits: Number.isFinite,
      stats: ['numbers'],
      // 15 digits hide the error of a sum, as in 0.30000000000000004.
      show: (value, reader) => ({
        ...shownNumber(value.toPrecision(15), reader, {
          minimumFractionDigits: 2,
          maximumFractionDigits: 20,
        }),
        value: `${value}`,
      }),
    },
    options,
  )
}
