import { existsSync, readdirSync } from 'node:fs'
import { basename, join } from 'node:path'
import { parse, printParseErrorCode, type ParseError } from 'jsonc-parser'
import { StartupError } from '../../core/errors/startup-error.js'
import { readTextFile } from '../../core/text/decode.js'
import { isRecord } from '../../core/text/json.js'
import { languageTagOf } from '../../core/text/locales.js'
import { wordsOf } from '../../core/text/names.js'
import { VIEWS, type ViewFolders } from './folders.js'

/** The key in `messages.json` whose value is the default language. */
export const LANGUAGE_KEY = 'lang'
const PLURAL_FORMS = ['zero', 'one', 'two', 'few', 'many', 'other']

/** A sentence, or one for each plural form of its language. */
export type Translation = string | (Partial<Record<Intl.LDMLPluralRule, string>> & { other: string })

export interface MessageFile {
  name: string
  lang: string
  translations: Map<string, Translation>
}

/** Node's own parser does not say on which line a mistake is. */
function readJson(path: string): unknown {
  const text = existsSync(path) ? readTextFile(path) : ''
  const errors: ParseError[] = []
  const json: unknown = parse(text, errors, { allowEmptyContent: true, disallowComments: true })
  const [first] = errors
  if (!first) return json ?? {}
  const line = text.slice(0, first.offset).split(/\r\n?|\n/).length
  throw new StartupError(
    `${path} is not valid JSON: ${wordsOf(printParseErrorCode(first.error))} on line ${line}`,
  )
}

const isTranslation = (value: unknown): value is Translation =>
  typeof value === 'string' ||
  (isRecord(value) &&
    'other' in value &&
    Object.entries(value).every(([form, text]) => PLURAL_FORMS.includes(form) && typeof text === 'string'))

/** The language in a file's name counts, whatever its `lang` says, since it may be a copy of another file. */
function readMessageFile(path: string, named?: string): MessageFile {
  const json = readJson(path)
  if (!isRecord(json)) throw new StartupError(`${path} must be an object, such as { "Sign in": "Logg inn" }`)
  const { [LANGUAGE_KEY]: declared, ...entries } = json
  const lang = named ?? (declared ? typeof declared === 'string' && languageTagOf(declared) : 'en')
  if (!lang) throw new StartupError(`${path}: "${LANGUAGE_KEY}" must be a language tag, such as nb or pt-BR`)

  const translations = new Map<string, Translation>()
  for (const [key, translation] of Object.entries(entries)) {
    if (!isTranslation(translation))
      throw new StartupError(
        `${path}: the replacement for ${JSON.stringify(key)} must be a string, or plural forms such as { "one": "…", "other": "…" }`,
      )
    translations.set(key, translation)
  }
  return { name: basename(path), lang, translations }
}

/** The language of `messages.de.json`. */
export const languageOfFile = (name: string) => languageTagOf(/^messages\.(.+)\.json$/.exec(name)?.[1] ?? '')

/** Reads the team's files. `messages.json` is the last, even if it is missing. */
export function readMessageFiles({ custom }: ViewFolders): MessageFile[] {
  const named = (existsSync(custom) ? readdirSync(custom) : []).flatMap((name) => {
    const lang = languageOfFile(name)
    return lang ? readMessageFile(join(custom, name), lang) : []
  })
  return [...named, readMessageFile(join(custom, 'messages.json'))]
}

/** Plain English for the messages whose keys were written for programs. */
export const readShippedMessages = () => readMessageFile(join(VIEWS, 'messages.json'))
