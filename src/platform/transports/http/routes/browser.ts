import type { ParameterizedContext } from 'koa'
import Negotiator from 'negotiator'
import { languageTagOf } from '../../../core/text/locales.js'
import { timeZoneNamed } from '../../../core/text/time-zones.js'

const MAX_HEADER_LENGTH = 200
const MAX_LANGUAGES = 8
/** views/assets/time-zone.js sets this cookie. */
const TIME_ZONE_COOKIE = /(?:^|;) *shallot_time_zone=([\w+/-]{1,60})/

type Request = Pick<ParameterizedContext, 'req'>

/** The locales in `Accept-Language`, best first. */
export const browserLocalesOf = ({ req }: Request): string[] =>
  new Negotiator({
    headers: { 'accept-language': req.headers['accept-language']?.slice(0, MAX_HEADER_LENGTH) },
  })
    .languages()
    .slice(0, MAX_LANGUAGES)
    .flatMap((tag) => languageTagOf(tag) ?? [])

export function browserTimeZoneOf({ req }: Request): string | undefined {
  const [, given] = TIME_ZONE_COOKIE.exec(req.headers.cookie ?? '') ?? []
  return given && timeZoneNamed(given)
}
