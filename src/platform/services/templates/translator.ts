import { StartupError } from '../../core/errors/startup-error.js'
import type { ViewFolders } from './folders.js'
import { readOverrides, readTranslatable } from './message-files.js'

/** The key in `messages.json` whose value is the language of the pages and emails. */
export const LANGUAGE_KEY = 'lang'

function languageOf(tag = 'en'): string {
  try {
    return new Intl.Locale(tag).toString()
  } catch {
    throw new StartupError(`messages.json: "${LANGUAGE_KEY}" must be a language tag, such as nb or pt-BR`)
  }
}

export function createTranslator(folders: ViewFolders) {
  const overrides = readOverrides(folders)
  const lang = languageOf(overrides.get(LANGUAGE_KEY))
  overrides.delete(LANGUAGE_KEY)

  // A message from code arrives with its placeholders already filled in, so it is recognised by the words around them.
  // The longest is tried first, as it is the most specific.
  const listed = new Set(readTranslatable(folders))
  const patterns = [...listed]
    .filter((message) => overrides.has(message) && placeholdersOf(message).length > 0)
    .sort((a, b) => b.length - a.length)

  function translate(message: string, values: Values): string {
    const replacement = overrides.get(message)
    if (replacement) return fill(replacement, values)
    for (const pattern of listed.has(message) ? [] : patterns) {
      const found = match(pattern, message)
      if (found) return fill(overrides.get(pattern) ?? pattern, { ...found, ...values })
    }
    return fill(message, values)
  }

  return {
    lang,
    /** Returns the team's replacement for a message, or else the message, with `{placeholders}` set to `values`. */
    t: (message: string | undefined, values: Values = {}) => translate(`${message ?? ''}`, values),
  }
}

const PLACEHOLDER = /\{(\w+)\}/g

export type Values = Record<string, string | number>

export const placeholdersOf = (message: string) =>
  [...message.matchAll(PLACEHOLDER)].map(([, name = '']) => name)

/** Replaces each `{name}` that has a value. The values themselves are not searched for placeholders. */
export const fill = (message: string, values: Values) =>
  message.replace(PLACEHOLDER, (whole, name: string) =>
    Object.hasOwn(values, name) ? `${values[name]}` : whole,
  )

/**
 * The reverse of `fill`: returns the values that turn `message` into `text`, or `undefined` if there are none. The
 * text may come from a user, so it is read once from left to right, with no backtracking.
 */
export function match(message: string, text: string): Values | undefined {
  const [start = '', ...parts] = message.split(PLACEHOLDER)
  if (!text.startsWith(start)) return undefined
  const values: [string, string][] = []
  let position = start.length
  for (let index = 0; index < parts.length; index += 2) {
    const [name = '', after = ''] = parts.slice(index, index + 2)
    const isLast = index + 2 === parts.length
    const end = isLast ? text.length - after.length : text.indexOf(after, position + 1)
    if (end <= position || !text.startsWith(after, end)) return undefined
    values.push([name, text.slice(position, end)])
    position = end + after.length
  }
  return position === text.length ? Object.fromEntries(values) : undefined
}
