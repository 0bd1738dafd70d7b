import { integer } from '../../use-case/schemas.js'
import type { Exactly, Field } from '../field.js'

interface Options {
  /** The action that gives a record its number. Until then it is `null`. By default a record gets it when it is created. */
  on?: string
  label?: string
}

type Value<O> = O extends { on: string } ? number | null : number

/** 1, 2, 3 … within the owner, with no gap and no repeat. It is read-only. */
export function sequenceField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): Field<Value<O>, never, 'read-only'> {
  const { on, ...others }: Options = options ?? {}
  return {
    type: 'sequence',
    options: { ...others, readOnly: true, unique: true, optional: on !== undefined },
    schema: integer().min(1),
    filter: integer(),
    takes: ['unique'],
    sample: (n) => n + 1,
    fits: Number.isSafeInteger,
    isRanged: true,
    sequence: { on },
    show: (value: number) => ({ kind: 'number', value: `${value}`, text: `${value}` }),
    input: { kind: 'text', mode: 'numeric' },
    isNumeric: true,
    cellType: 'number',
    isTitle: true,
  }
}
