import { text } from '../../use-case/schemas.js'
import { defineField, isText, type Exactly, type FieldOf, type OptionsOf } from '../field.js'

interface Options extends OptionsOf<never, 'index' | 'unique'> {
  /** With `'cascade'`, deleting the other record deletes this one too. By default that deletion is refused. */
  onDelete?: 'restrict' | 'cascade'
}

/** What the types that hold ids share. A sample is only a placeholder, since it must name a record that exists. */
export const idType = {
  schema: text(100),
  sample: (n: number) => `id-${n}`,
  fits: isText,
  stats: ['groups' as const],
}

export const needsName = (to: unknown, type: string) =>
  isText(to) && to !== '' ? undefined : `needs the name of a resource, as in field.${type}('customer')`

/** The id of a record of another resource, or of this one. Lists can be filtered by it, and `?expand=` embeds it. */
export function refField<const O extends Options = object>(
  to: string,
  options?: Exactly<O, Options>,
): FieldOf<string, O> {
  const { onDelete = 'restrict' }: Options = options ?? {}
  const isKnown = ['restrict', 'cascade'].includes(onDelete)
  return defineField<string, O>(
    {
      type: 'ref',
      ...idType,
      takes: ['index', 'unique', 'onDelete'],
      reference: { to, onDelete },
      show: (id, _, related) => related(id) ?? [],
      input: { kind: 'picker' },
      mistake: isKnown ? needsName(to, 'ref') : "has an onDelete that is not 'restrict' or 'cascade'",
    },
    options,
  )
}
