import Joi from 'joi'
import { text } from '../../use-case/schemas.js'
import { defineField, isText, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

type Options = OptionsOf<string, 'index' | 'unique' | 'search'>

/** Kept out of the field's schema, where OpenAPI would take it for the format `email`, which is ASCII only. */
const address = Joi.string().email({ tlds: false })

/** An email address. With `index` or `unique`, letter case is ignored. */
export function emailField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  const trimmed = text(254).trim().prefs({ convert: true })
  return defineField<string, O>(
    {
      type: 'email',
      schema: trimmed.custom((value: string, { message }) =>
        address.validate(value).error
          ? message({ custom: '{#label} must be an email address, such as ann@example.com' })
          : value,
      ),
      filter: trimmed,
      takes: ['index', 'unique', 'search'],
      sample: (n) => `sample${n}@example.com`,
      fits: isText,
      ignoresCase: true,
      isRanged: true,
      stats: ['groups'],
      // Encoded, since a `?` in an address would start the headers of the message.
      show: (text) => ({
        text,
        href: `mailto:${encodeURIComponent(text.toWellFormed()).replace('%40', '@')}`,
      }),
      input: { kind: 'text', mode: 'email' },
      isTitle: true,
    },
    options,
  )
}
