import type { Call, Preferences } from '../../../platform/index.js'

/** A user's own choices, and what their browser said when they last signed in. */
export interface StoredPreferences {
  locale?: string | null
  timeZone?: string | null
  browserLocales?: string[]
  browserTimeZone?: string
}

/** What is missing is left out, so that a script's sign-in does not erase what a browser has said. */
export const saidByBrowser = ({ browser }: Call): StoredPreferences => ({
  ...(browser?.locale.length && { browserLocales: browser.locale }),
  ...(browser?.timeZone && { browserTimeZone: browser.timeZone }),
})

/** As on a page, the browser's languages follow the chosen one, which the service may not have. */
export function preferencesOf(stored: StoredPreferences = {}): Preferences {
  const locales = [stored.locale ?? [], stored.browserLocales ?? []].flat()
  return {
    locale: locales.length > 0 ? locales : undefined,
    timeZone: stored.timeZone ?? stored.browserTimeZone,
  }
}
