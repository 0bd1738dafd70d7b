import Joi from 'joi'
import { defineField, type Exactly, type FieldOf, type OptionsOf } from '../field.js'
import { unreadable } from '../presentation.js'
import type { Reader } from '../../messages/reader.js'

type Options = OptionsOf<boolean, 'index'>

const YES =
  'true yes y 1 x on ja j wahr waar sant sann sand oui vrai sí si sì verdadero vero sim verdadeiro'.split(' ')
const NO = 'false no n 0 off nein falsch nee onwaar nej nei falskt falsk usann non faux falso não'.split(' ')

function answerIn(text: string, { t }: Reader): boolean {
  const word = text.toLowerCase()
  if (word === t('Yes').toLowerCase()) return true
  if (word === t('No').toLowerCase() || NO.includes(word)) return false
  if (YES.includes(word)) return true
  throw unreadable('must be yes or no')
}

/** `true` or `false`. */
export function booleanField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): FieldOf<boolean, O> {
  return defineField<boolean, O>(
    {
      type: 'boolean',
      schema: Joi.boolean(),
      takes: ['index'],
      sample: (n) => n % 2 === 0,
      fits: (stored) => typeof stored === 'boolean',
      stats: ['groups'],
      show: (value, { t }) => ({ text: t(value ? 'Yes' : 'No') }),
      input: { kind: 'checkbox' },
      fromText: (text) => text === 'true' || text === 'on',
      fromCell: answerIn,
      cellType: 'boolean',
    },
    options,
  )
}
