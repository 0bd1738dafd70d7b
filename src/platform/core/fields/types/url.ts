import { text } from '../../use-case/schemas.js'
import { defineField, isText, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

type Options = OptionsOf<string, 'index' | 'unique' | 'search'>

/** Joi's own rule refuses letters that are not ASCII, which a browser's address bar shows. */
const isWebAddress = (value: string) =>
  /^https?:\/\/[^\s\p{Cc}/\\][^\s\p{Cc}]*$/iu.test(value) && URL.canParse(value)

/** An `http` or `https` URL of up to 1,000 characters. */
export function urlField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  const trimmed = text(1000).trim().prefs({ convert: true })
  return defineField<string, O>(
    {
      type: 'url',
      schema: trimmed.custom((value: string, { message }) =>
        isWebAddress(value)
          ? value
          : message({ custom: '{#label} must be a web address, such as https://example.com' }),
      ),
      filter: trimmed,
      takes: ['index', 'unique', 'search'],
      sample: (n) => `https://example.com/${n}`,
      fits: isText,
      // A value may be older than its field's type.
      show: (text) => ({ text, href: isWebAddress(text) ? text : undefined }),
      input: { kind: 'text', mode: 'url' },
    },
    options,
  )
}
