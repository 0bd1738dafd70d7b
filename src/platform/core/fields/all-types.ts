import { booleanField } from './types/boolean.js'
import { dateField } from './types/date.js'
import { dayField } from './types/day.js'
import { emailField } from './types/email.js'
import { enumField } from './types/enum.js'
import { filesField } from './types/files.js'
import { integerField } from './types/integer.js'
import { listField } from './types/list.js'
import { memberField } from './types/member.js'
import { moneyField } from './types/money.js'
import { numberField } from './types/number.js'
import { refField } from './types/ref.js'
import { refsField } from './types/refs.js'
import { rowsField } from './types/rows.js'
import { sequenceField } from './types/sequence.js'
import { stringField } from './types/string.js'
import { textField } from './types/text.js'
import { urlField } from './types/url.js'

/**
 * The types of a resource's fields.
 *
 * @example
 * const fields = { name: field.string({ search: true }), price: field.money('EUR', { min: 0 }) }
 */
export const field = {
  string: stringField,
  text: textField,
  number: numberField,
  integer: integerField,
  money: moneyField,
  boolean: booleanField,
  date: dateField,
  day: dayField,
  enum: enumField,
  list: listField,
  email: emailField,
  url: urlField,
  sequence: sequenceField,
  ref: refField,
  refs: refsField,
  member: memberField,
  rows: rowsField,
  files: filesField,
}
