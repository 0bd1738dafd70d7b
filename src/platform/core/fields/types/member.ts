import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'
import { idType } from './ref.js'

type Options = OptionsOf<never, 'index' | 'unique'>

/** The user id of a member of the record's scope. It stays when that user leaves. */
export function memberField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  return defineField<string, O>(
    {
      type: 'member',
      ...idType,
      takes: ['index', 'unique'],
      reference: {},
      show: (id, { t }, related) => related(id) ?? { kind: 'none', text: t('Former member') },
      input: { kind: 'picker' },
    },
    options,
  )
}
