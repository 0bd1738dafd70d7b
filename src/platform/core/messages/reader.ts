import type { MessageValues, Text } from './message.js'

/** How someone wants to read pages and emails. */
export interface Preferences {
  /** A locale such as `de-CH`, or several, best first. The language is the first of them that the service has. */
  locale?: string | string[]
  /** An IANA time zone, such as `Europe/Zurich`. Defaults to UTC. */
  timeZone?: string
}

/** The person who reads a page or an email, and types in forms. */
export interface Reader {
  /** The language of the text: one that the service has. */
  lang: string
  /** The direction of that language. */
  dir: 'ltr' | 'rtl'
  /** The locale of the numbers and times that are shown. */
  locale: string
  /** The locale of the numbers in inputs. */
  inputLocale: string
  /** The time zone of the times that are shown and typed. */
  timeZone: string
  /** Translates a message, and fills in its `{placeholders}`. */
  t(this: void, message: Text | undefined, values?: MessageValues): string
}
