import { text } from '../../use-case/schemas.js'
import { defineField, isText, sized, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

type Options = OptionsOf<string, 'index' | 'unique' | 'search' | 'min' | 'max'>

/** One line of up to 1,000 characters. It is trimmed. With `index` or `unique`, letter case is ignored. */
export function stringField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  const { min = 1, max = 1000 }: Options = options ?? {}
  const trimmed = (min: number) => text(max, min).trim().prefs({ convert: true })
  return defineField<string, O>(
    {
      type: 'string',
      // A zero-width space is not trimmed, but is no more a name than a space is.
      schema: trimmed(min).custom((value: string, { error }) =>
        /[^\s\p{Cf}]/u.test(value) ? value : options?.optional ? '' : error('string.empty'),
      ),
      filter: trimmed(1),
      takes: ['index', 'unique', 'search', 'min', 'max'],
      sample: (n) => sized(`Sample ${1000 + n}`, min, max),
      fits: isText,
      ignoresCase: true,
      isRanged: true,
      stats: ['groups'],
      isTitle: true,
    },
    options,
  )
}
