import type { Reader } from '../../../core/messages/reader.js'
import { isRecord } from '../../../core/text/json.js'
import { isKnownLocale } from '../../../core/text/locales.js'
import { timeZoneNamed } from '../../../core/text/time-zones.js'
import type { Languages } from '../../../services/templates/languages.js'
import type { Context } from '../routes/context.js'

/**
 * The template `/form-locale` posts the locale and the time zone that a form was shown in, under this name. The user may
 * have changed theirs since, and what they typed must still mean what it did.
 */
const FORM_LOCALE = '_type:*'

/**
 * Returns who reads the response to a request. What the user has chosen comes first, and then what their browser says.
 * The response then varies by `Accept-Language`.
 *
 * @example
 * const { t, timeZone } = readerOf(ctx)
 */
export function readerOf(ctx: Context): Reader {
  const { actor, browser, defaultTimeZone, body } = ctx.state
  ctx.vary('Accept-Language')
  const reader = (ctx.app.context.languages as Languages).readerFor({
    locale: [actor?.locale ?? [], browser.locale].flat(),
    timeZone: actor?.timeZone ?? browser.timeZone ?? defaultTimeZone,
  })
  const posted = isRecord(body) && body[FORM_LOCALE]
  if (typeof posted !== 'string') return reader
  const [inputLocale = '', zone = ''] = posted.slice(0, 100).split(' ')
  const timeZone = timeZoneNamed(zone)
  return timeZone && isKnownLocale(inputLocale) ? { ...reader, inputLocale, timeZone } : reader
}
