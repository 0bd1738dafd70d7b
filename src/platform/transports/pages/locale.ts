import { isKnownLocale } from '../../core/text/numbers.js'
import type { Context } from '../http/routes/context.js'

const MAX_HEADER_LENGTH = 200

/** The browser's locale: the first that is known in `Accept-Language`. The response then varies by that header. */
export function browserLocaleOf(ctx: Context): string | undefined {
  ctx.vary('Accept-Language')
  const tags = ctx.get('Accept-Language').slice(0, MAX_HEADER_LENGTH).split(',')
  return tags.map((tag) => tag.replace(/;.*/, '').trim()).find(isKnownLocale)
}

/** The locale of the numbers in inputs. A client that names none, such as a test, writes them as JavaScript does. */
export const inputLocaleOf = (ctx: Context) => browserLocaleOf(ctx) ?? 'en'
