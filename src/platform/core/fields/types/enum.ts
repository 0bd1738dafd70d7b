import Joi from 'joi'
import { defineField, isText, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

type Options<Value> = OptionsOf<Value, 'index'>

/** One of these values. It sorts and groups in their order. */
export function enumField<const Value extends string, const O extends Options<NoInfer<Value>> = object>(
  values: readonly Value[],
  options?: Exactly<O, Options<Value>>,
): FieldOf<Value, O> {
  const isValid = isListOfNames(values)
  return defineField<Value, O>(
    {
      type: 'enum',
      schema: isValid ? Joi.string().valid(...values) : Joi.string(),
      takes: ['index'],
      sample: (n) => values[n % values.length] as Value,
      fits: (stored) => values.includes(stored as Value),
      stats: ['groups'],
      values,
      show: (value, { t }) => ({ kind: 'tag', text: t(value) }),
      input: { kind: 'select' },
      fromText: (text) => text,
      fromCell(text, { t }) {
        if (values.includes(text as Value)) return text
        const isTyped = (name: string) => name.toLowerCase() === text.toLowerCase()
        const [only, ...others] = values.filter((value) => isTyped(value) || isTyped(t(value)))
        return only && others.length === 0 ? only : text
      },
      mistake: isValid ? undefined : "needs a list of different values, as in field.enum(['low', 'high'])",
    },
    options,
  )
}

const isListOfNames = (values: unknown): boolean =>
  Array.isArray(values) &&
  values.length > 0 &&
  values.every((value) => isText(value) && value !== '') &&
  new Set(values).size === values.length
