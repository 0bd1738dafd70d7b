import Joi from 'joi'
import { LRUCache } from 'lru-cache'

const MAX_TAG_LENGTH = 35
const RIGHT_TO_LEFT_SCRIPTS = ['Adlm', 'Arab', 'Hebr', 'Nkoo', 'Rohg', 'Syrc', 'Thaa']

/** Gives a language tag its usual spelling, so `de_ch` is `de-CH`. It returns `undefined` for any other text. */
export function languageTagOf(given: string): string | undefined {
  const tag = given.trim().replaceAll('_', '-')
  if (tag.length > MAX_TAG_LENGTH || !/^[a-z]{2,3}(-|$)/i.test(tag)) return undefined
  try {
    return new Intl.Locale(tag).toString()
  } catch {
    return undefined
  }
}

export function isKnownLocale(tag: string): boolean {
  try {
    return Intl.NumberFormat.supportedLocalesOf(tag).length > 0
  } catch {
    return false
  }
}

/** A schema for a locale, in any letter case. It gives the usual spelling, such as `de-CH`. */
export const locale = () =>
  Joi.string().custom(
    (given: string, { message }) =>
      languageTagOf(given) ?? message({ custom: '{#label} must be a locale, such as de-CH' }),
  )

export const directionOf = (lang: string) =>
  RIGHT_TO_LEFT_SCRIPTS.includes(new Intl.Locale(lang).maximize().script ?? '') ? 'rtl' : 'ltr'

/** Tags with the same result can read each other's text: `de` and `de-CH`, but not `zh-CN` and `zh-TW`. */
function writtenLanguageOf(tag: string): string {
  const { language, script } = new Intl.Locale(tag).maximize()
  // Browsers ask for Norwegian by either name.
  return `${language === 'no' ? 'nb' : language}-${script}`
}

/** Those of the `available` tags that someone who wants this one can read. The same region is first, and then no region. */
export function tagsFor(wanted: string, available: string[]): string[] {
  const language = writtenLanguageOf(wanted)
  const rankOf = (tag: string) =>
    [undefined, new Intl.Locale(wanted).region].lastIndexOf(new Intl.Locale(tag).region)
  return available.filter((tag) => writtenLanguageOf(tag) === language).sort((a, b) => rankOf(b) - rankOf(a))
}

// Making a format takes far longer than using one.
const numberFormats = new LRUCache<string, Intl.NumberFormat>({ max: 200 })
const timeFormats = new LRUCache<string, Intl.DateTimeFormat>({ max: 200 })

function cached<T extends object>(cache: LRUCache<string, T>, key: unknown, make: () => T): T {
  const json = JSON.stringify(key)
  const format = cache.get(json) ?? make()
  cache.set(json, format)
  return format
}

export const numberFormatOf = (locale: string, options: Intl.NumberFormatOptions = {}) =>
  cached(numberFormats, [locale, options], () => new Intl.NumberFormat(locale, options))

/** With no region, English has the day first, as most of its readers do. */
export const timeFormatOf = (locale: string, options: Intl.DateTimeFormatOptions) =>
  cached(
    timeFormats,
    [locale, options],
    () => new Intl.DateTimeFormat(locale === 'en' ? 'en-GB' : locale, options),
  )
