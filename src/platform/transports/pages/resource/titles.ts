import type Joi from 'joi'
import { defineField, isText } from '../../../core/fields/field.js'
import { shownTime, type Shown } from '../../../core/fields/presentation.js'
import type { Reader } from '../../../core/messages/reader.js'
import { capitalised, wordsOf } from '../../../core/text/names.js'
import { truncate } from '../../../core/text/truncate.js'
import { describe, type Description } from '../../../core/use-case/joi-description.js'
import { metaOf, nameOfSchema, text } from '../../../core/use-case/schemas.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { resolveField, type AnyRecord, type ResolvedField } from './fields.js'

const MAX_LENGTH = 100
/** A title may have another record's title in it. This ends a chain of those, which could be a circle. */
export const MAX_TITLE_DEPTH = 2
const USUAL_FIELDS = ['name', 'title', 'label', 'code', 'number']

/** By the schema of a record, since a reference knows only the use case that gets it. */
const declared = new WeakMap<Joi.Schema, ResolvedField[]>()

function likeliest(keys: string[], texts: string[]): string[] {
  const usual = USUAL_FIELDS.filter((key) => keys.includes(key)).slice(0, 1)
  const names = texts.filter((key) => /name$/i.test(key))
  return [usual, names].find(({ length }) => length) ?? texts.slice(0, 1)
}

/** Says which of these fields make up the title of what `get` returns. By default it is the likeliest. */
export function declareTitle({ output }: UseCase, fields: ResolvedField[], names?: string[]): void {
  const candidates = fields.filter(({ type }) => type.isTitle).map(({ name }) => name)
  const chosen = names ?? likeliest(candidates, candidates)
  if (output)
    declared.set(
      output,
      chosen.flatMap((name) => fields.filter((field) => field.name === name)),
    )
}

const isFreeText = ([key, { type, flags, metas = [] }]: [string, Description]) =>
  type === 'string' && !flags?.only && !metas.some((meta) => meta.isTime) && !/^id$|Id$|By$/.test(key)

/** The type of a title's field when only its name is known. */
const textOrNumber = defineField<string | number>({
  type: 'title',
  schema: text(MAX_LENGTH),
  takes: [],
  sample: String,
  fits: () => true,
  show: (value) =>
    typeof value === 'number' ? { kind: 'number', text: `${value}` } : isText(value) ? { text: value } : [],
})

function namesIn(output?: Joi.Schema): string[] {
  if (!output) return USUAL_FIELDS
  const keys = describe(output).keys ?? {}
  const texts = Object.entries(keys).filter(isFreeText)
  return (
    metaOf<string[]>(output, 'titleFields') ??
    likeliest(
      Object.keys(keys),
      texts.map(([key]) => key),
    )
  )
}

/** The fields that make up a record's title: those that were declared, or that its schema names, or the likeliest. */
export const titleFieldsOf = ({ output }: UseCase): ResolvedField[] =>
  (output && declared.get(output)) ??
  namesIn(output).map((name) => resolveField({ name, label: name, type: textOrNumber }))

/**
 * What to call a record, given the values of its title's fields. A number alone follows the name of its kind, as in
 * "Invoice 7". With no value at all, the time when it was created tells it from the others.
 */
export function titleFrom(parts: Shown[], get: UseCase, { createdAt }: AnyRecord, reader: Reader): string {
  const { t } = reader
  const kindOf = () => t(capitalised(wordsOf(nameOfSchema(get.output) ?? 'record')))
  const title = truncate(
    parts
      .map(({ text }) => text)
      .join(' ')
      .trim(),
    MAX_LENGTH,
  )
  if (title)
    return parts.every((part) => part.kind === 'number')
      ? t('{kind} {number}', { kind: kindOf(), number: title })
      : title
  return isText(createdAt)
    ? t('{kind} of {time}', { kind: kindOf(), time: shownTime(createdAt, reader).text })
    : kindOf()
}
