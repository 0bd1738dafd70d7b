import { timeZones } from '../../../platform/index.js'
import type { User } from '../domain/user.js'

interface Choice {
  value: string
  label: string
}

const LETTERS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ']
/** 419 is Latin America. */
const REGIONS = ['419', ...LETTERS.flatMap((first) => LETTERS.map((second) => first + second))]

const scriptOf = (tag: string) => new Intl.Locale(tag).maximize().script

/** `Intl` can't list its locales, but it drops a region for which it has no formats. */
function variantsOf(lang: string): string[] {
  const { language, script } = new Intl.Locale(lang)
  return REGIONS.map((region) => [language, script, region].filter(Boolean).join('-')).filter(
    (tag) => new Intl.NumberFormat(tag).resolvedOptions().locale === tag && scriptOf(tag) === scriptOf(lang),
  )
}

/** A locale is named in its own language, so that a user can find it on a page that they can't read. */
function localeChoice(value: string): Choice {
  const names = new Intl.DisplayNames(value, { type: 'language', languageDisplay: 'standard' })
  return { value, label: names.of(new Intl.Locale(value).baseName) ?? value }
}

const zoneChoice = (value: string): Choice => ({ value, label: value.replaceAll('_', ' ') })

/** The API takes more than the form offers, and saving the form must not change that. */
const including = (choices: Choice[], stored: string | undefined, toChoice: (value: string) => Choice) =>
  !stored || choices.some(({ value }) => value === stored) ? choices : [toChoice(stored), ...choices]

/** Returns a function that gives a user's options: the service's languages with their regional variants, and the zones. */
export function createLanguageChoices(languages: string[]) {
  let locales: Choice[] | undefined
  let zones: Choice[] | undefined

  return ({ locale, timeZone }: User) => {
    locales ??= [...new Set(languages.flatMap((lang) => [lang, ...variantsOf(lang)]))]
      .map(localeChoice)
      .sort((a, b) => a.label.localeCompare(b.label, 'en'))
    zones ??= timeZones().map(zoneChoice)
    return {
      locales: including(locales, locale, localeChoice),
      timeZones: including(zones, timeZone, zoneChoice),
    }
  }
}
