import Joi from 'joi'
import { isTextList, type Exactly, type ListFieldOf, type OptionsOf } from '../field.js'
import { listCells } from './list.js'
import { idType, needsName } from './ref.js'

type Options = OptionsOf<never, 'index' | 'min' | 'max'>

/** The ids of up to 100 records of a resource: many-to-many. A deleted record leaves the list. */
export function refsField<const O extends Options = object>(
  to: string,
  options?: Exactly<O, Options>,
): ListFieldOf<string, string, O> {
  const { min = 0, max = 100 }: Options = options ?? {}
  return {
    type: 'refs',
    options: options ?? {},
    ...idType,
    schema: Joi.array()
      .items(idType.schema)
      .min(min)
      .max(max)
      .custom((ids: string[]) => [...new Set(ids)]),
    filter: idType.schema,
    takes: ['index', 'min', 'max'],
    sample: (n) => [idType.sample(n)],
    fits: isTextList,
    isList: true,
    reference: { to },
    show: (ids: string[], _, related) =>
      ids.flatMap((id) => related(id) ?? []).map((each) => ({ ...each, kind: 'tag' })),
    input: { kind: 'multi-picker' },
    ...listCells,
    mistake: needsName(to, 'refs'),
  }
}
