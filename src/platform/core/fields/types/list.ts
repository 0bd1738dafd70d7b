import Joi from 'joi'
import { text } from '../../use-case/schemas.js'
import { isTextList, type Exactly, type ListFieldOf, type OptionsOf } from '../field.js'

type Options = OptionsOf<string[], 'index' | 'search' | 'min' | 'max'>

/** Up to 100 strings of up to 100 characters. */
export function listField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): ListFieldOf<string, string, O> {
  const { min = 0, max = 100 }: Options = options ?? {}
  return {
    type: 'list',
    options: options ?? {},
    schema: Joi.array().items(text(100)).min(min).max(max),
    filter: text(100),
    takes: ['index', 'search', 'min', 'max'],
    sample: (n) => Array.from({ length: Math.max(1, min) }, (_, at) => `item ${n + at}`),
    fits: isTextList,
    isList: true,
    stats: ['groups'],
  }
}
