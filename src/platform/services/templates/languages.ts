import { LRUCache } from 'lru-cache'
import type { Preferences, Reader } from '../../core/messages/reader.js'
import { directionOf, isKnownLocale, languageTagOf, tagsFor } from '../../core/text/locales.js'
import { timeZoneNamed } from '../../core/text/time-zones.js'
import type { ViewFolders } from './folders.js'
import { readMessageFiles, readShippedMessages } from './message-files.js'
import { createTranslator } from './translator.js'

/** The languages that the service has, and a reader of one of them. */
export type Languages = ReturnType<typeof createLanguages>

export function createLanguages(folders: ViewFolders) {
  const files = readMessageFiles(folders)
  const shipped = readShippedMessages()
  const available = [...new Set(files.map(({ lang }) => lang).reverse())]
  const [defaultLang = 'en'] = available

  /** What a language lacks is in English, with the team's wording if it has any. */
  const filesFor = (lang: string) => [
    ...[...tagsFor(lang, available), ...tagsFor('en', available)].flatMap((tag) =>
      files.filter((file) => file.lang === tag),
    ),
    shipped,
  ]

  function createReader({ locale: given = [], timeZone = '' }: Preferences): Reader {
    const wanted = [given].flat().flatMap((tag) => languageTagOf(tag) ?? [])
    const [lang = defaultLang] = wanted.flatMap((tag) => tagsFor(tag, available))
    const known = wanted.find(isKnownLocale)
    const locale = known ?? (isKnownLocale(lang) ? lang : 'en')
    return {
      lang,
      dir: directionOf(lang),
      locale,
      // A client that names no locale, such as a test, writes numbers as JavaScript does.
      inputLocale: known ?? 'en',
      timeZone: timeZoneNamed(timeZone) ?? 'UTC',
      t: createTranslator(filesFor(lang), locale),
    }
  }

  const readers = new LRUCache<string, Reader, Preferences>({
    max: 1000,
    memoMethod: (_key, _stale, { context }) => createReader(context),
  })

  return {
    /** The languages, such as `['en', 'de']`. The first is the default. */
    available,
    /** Returns the reader who has these preferences. What is missing or unknown gets the default. */
    readerFor: ({ locale, timeZone }: Preferences = {}): Reader =>
      readers.memo(JSON.stringify([locale, timeZone]), { context: { locale, timeZone } }),
    /** @internal */
    folder: folders.custom,
    /** @internal */
    files,
    /** @internal */
    filesFor,
  }
}
