import { text } from '../../use-case/schemas.js'
import { defineField, isText, sized, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

type Options = OptionsOf<string, 'search' | 'min' | 'max'>

/** Up to 100,000 characters, on any number of lines. Text that is only spaces counts as empty. */
export function textField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  const { min = 1, max = 100_000, optional }: Options = options ?? {}
  return defineField<string, O>(
    {
      type: 'text',
      schema: text(max, min).custom((value: string, { error }) =>
        value.trim() ? value : optional ? '' : error('string.empty'),
      ),
      takes: ['search', 'min', 'max'],
      sample: (n) => sized(`Some text ${1000 + n}`, min, max),
      fits: isText,
      input: { kind: 'textarea' },
      // These are the line breaks that a form's values have.
      toText: (value) => value.replace(/\r\n?/g, '\n'),
      fromText: (text) => text,
      fromCell: (text) => text.replace(/\r\n?/g, '\n'),
      isLong: true,
    },
    options,
  )
}
