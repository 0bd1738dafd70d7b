import Joi from 'joi'
import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

type Options = OptionsOf<boolean, 'index'>

/** `true` or `false`. */
export function booleanField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<boolean, O> {
  return defineField<boolean, O>(
    {
      type: 'boolean',
      schema: Joi.boolean(),
      takes: ['index'],
      sample: (n) => n % 2 === 0,
      fits: (stored) => typeof stored === 'boolean',
      stats: ['groups'],
      show: (value, { t }) => ({ text: t(value ? 'Yes' : 'No') }),
      input: { kind: 'checkbox' },
      fromText: (text) => text === 'true' || text === 'on',
    },
    options,
  )
}
