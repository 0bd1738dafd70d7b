import Joi from 'joi'
import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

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
  }
}

/** Any number. Its totals are rounded as floating-point numbers are, so use `money` for amounts. */
export function numberField<const O extends NumberOptions = object>(
  options?: Exactly<O, NumberOptions>,
): FieldOf<number, O> {
  return defineField<number, O>(
    { type: 'number', ...numberType(Joi.number(), 1.5, options), fits: Number.isFinite, stats: ['numbers'] },
    options,
  )
}
