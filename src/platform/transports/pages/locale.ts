import type { FieldError } from '../../core/errors/app-error.js'
import { localizeNumber, parseNumber } from '../../core/text/numbers.js'
import type { Context } from '../http/routes/context.js'

const MAX_HEADER_LENGTH = 200

function isSupported(tag: string): boolean {
  try {
    return Intl.NumberFormat.supportedLocalesOf(tag).length > 0
  } catch {
    return false
  }
}

/** The browser's locale: the first that is known in `Accept-Language`. The response then varies by that header. */
export function browserLocaleOf(ctx: Context): string | undefined {
  ctx.vary('Accept-Language')
  const tags = ctx.get('Accept-Language').slice(0, MAX_HEADER_LENGTH).split(',')
  return tags.map((tag) => tag.replace(/;.*/, '').trim()).find(isSupported)
}

/** A client that names no language, such as a test, writes numbers as JavaScript does. */
const inputLocaleOf = (ctx: Context) => browserLocaleOf(ctx) ?? 'en'

/** The text of a number in an input, as `readNumbers` reads it back. */
export const numberTextFor = (ctx: Context, value: string | number) =>
  localizeNumber(`${value}`, inputLocaleOf(ctx))

/** Rewrites the named values, which the user typed in their locale, so that `Number()` reads them. */
export function readNumbers(ctx: Context, typed: Record<string, string | undefined>, names: string[]) {
  const values = { ...typed }
  const errors: FieldError[] = []
  const locale = names.length > 0 ? inputLocaleOf(ctx) : ''
  for (const field of names) {
    const text = Object.hasOwn(typed, field) ? typed[field]?.trim() : undefined
    const number = text && parseNumber(text, locale)
    if (number !== undefined) values[field] = `${number}`
    else if (text) {
      const example = localizeNumber('1234.50', locale)
      errors.push({ field, message: `${field} must be a number, such as 1234 or ${example}` })
    }
  }
  return { values, errors }
}
