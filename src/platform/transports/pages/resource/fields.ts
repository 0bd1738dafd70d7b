import type { UseCase } from '../../../core/use-case/use-case.js'

export type Values = Record<string, string | undefined>
export type AnyRecord = Record<string, unknown> & { id: string; version?: number }

const MAX_ITEMS = 1000

/** A field of a record, as `resourcePages` shows and edits it. */
export interface PageField {
  /** The field's name in the record. */
  name: string
  /** Its label in tables and forms. */
  label: string
  /** Decides its input, and how it is shown. These are the generator's types. */
  type: 'string' | 'text' | 'number' | 'integer' | 'boolean' | 'date' | 'list' | 'enum' | 'ref'
  /** Whether it may be left empty, which stores `null`. Defaults to false. */
  optional?: boolean
  /** Whether the list's search looks in it. It then gets no filter of its own. Defaults to false. */
  searchable?: boolean
  /** For an `enum`: its values. */
  values?: string[]
  /** For a `ref`: the use cases of the records that it refers to. They are `undefined` while that module is disabled. */
  to?: { get: UseCase; list: UseCase }
  /** For a `ref`: the path of those records' pages, if they have any, such as `/customers`. */
  path?: string
}

export const isNumeric = ({ type }: PageField) => type === 'number' || type === 'integer'

/** The text of a stored value in its input, before a number is put in the user's locale. */
export function toText({ type }: PageField, value: unknown): string {
  if (Array.isArray(value)) return value.join(', ')
  if (typeof value === 'number' || typeof value === 'boolean') return String(value)
  if (typeof value !== 'string') return ''
  if (type === 'date') return value.slice(0, 'YYYY-MM-DDTHH:MM'.length)
  // These are the line breaks that a browser sends back.
  return type === 'text' ? value.replace(/\r\n?/g, '\n') : value.replace(/[\r\n]/g, '')
}

/** The value of text that is not empty. Text that does not fit the type is passed on, for the use case to refuse. */
export function fromText(field: PageField, text: string): unknown {
  if (field.type === 'boolean') return text === 'true' || text === 'on'
  if (isNumeric(field)) return text.trim() && Number.isFinite(Number(text)) ? Number(text) : text
  return text
}

/** The text that a form has for a field, in the form that `toText` gives. It is `undefined` if the form lacks the field. */
export function submittedText({ name, type, optional }: PageField, values: Values): string | undefined {
  const text = values[name]
  // A browser does not send a checkbox that is not ticked.
  if (type === 'boolean' && !optional) return text ?? 'false'
  if (type === 'date' && text?.length === 'YYYY-MM-DD'.length)
    return `${text}T${values[`${name}-time`] || '00:00'}`
  return text
}

/** Splits text at its commas, except those inside an item that the list already has. */
function itemsIn(text: string, current: unknown): string[] {
  const withCommas = (Array.isArray(current) ? current.map(String) : []).filter((item) => item.includes(','))
  const items: string[] = []
  for (let rest = text.trim(); rest && items.length < MAX_ITEMS;) {
    const known = withCommas.find((item) => rest === item || rest.startsWith(`${item},`))
    const [item = ''] = known ? [known] : rest.split(',', 1)
    items.push(item.trim())
    rest = rest.slice(item.length + 1).trimStart()
  }
  return items.filter(Boolean)
}

/** An empty required field is left out of a new record, so that its error says that it is required. */
function valueOf(field: PageField, submitted: string, current?: AnyRecord): unknown {
  const text = field.type === 'string' ? submitted.trim() : submitted
  if (field.type === 'list') return itemsIn(text, current?.[field.name])
  if (text !== '') return fromText(field, text)
  if (field.optional) return null
  return current ? '' : undefined
}

/**
 * Converts a submitted form to a use case's input. Given the `current` record, it leaves out what the user has not
 * changed, so that a value which its input can't show exactly, such as a time with seconds, stays as it is.
 */
export function inputOf(fields: PageField[], values: Values, current?: AnyRecord): Record<string, unknown> {
  const input: Record<string, unknown> = {}
  for (const field of fields) {
    const text = submittedText(field, values)
    if (text === undefined || (current && text === toText(field, current[field.name]))) continue
    const value = valueOf(field, text, current)
    if (value !== undefined) input[field.name] = value
  }
  return input
}
