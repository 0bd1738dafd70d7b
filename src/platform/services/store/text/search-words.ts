import { hash } from 'node:crypto'
import { fieldOf } from '../documents.js'
import { foldText } from './fold-text.js'

// Both databases index the words that this file finds, because their own text searches disagree with each other.

/**
 * Increase this whenever a change alters the words of any text. Every word index is then rebuilt at the next startup.
 */
export const WORDS_VERSION = 2

const MAX_WORD_LENGTH = 64
const ASCII = /^\p{ASCII}*$/u

/** Scripts that have no spaces between words. Korean has spaces, but attaches its particles to the word. */
const UNSPACED_SCRIPTS = ['Han', 'Hiragana', 'Katakana', 'Hangul', 'Thai', 'Lao', 'Khmer', 'Myanmar']
/** "ー" lengthens a vowel in both Hiragana and Katakana, so Unicode gives it neither script. */
const UNSPACED = `[${UNSPACED_SCRIPTS.map((script) => `\\p{Script=${script}}`).join('')}ー]`
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu
const UNSPACED_RUN = new RegExp(`(${UNSPACED}(?:${UNSPACED}|\\p{M})*)`, 'u')
const CHARACTER = /\P{M}\p{M}*/gu

/** Overlapping pairs of characters (bigrams). They let a search find any part of a text without a dictionary. */
const pairsOf = (characters: string[]) =>
  characters.slice(1).map((second, index) => characters[index] + second)

/** `splitRun` gives the words for a run of characters in a script without spaces. */
function splitText(text: string, splitRun: (characters: string[]) => string[]): string[] {
  const words = ASCII.test(text)
    ? text.toLowerCase().match(/[a-z\d]+/g)
    : foldText(text)
        .match(WORD)
        ?.flatMap((word) => word.split(UNSPACED_RUN))
        .filter(Boolean)
        .flatMap((part) => (UNSPACED_RUN.test(part) ? splitRun(part.match(CHARACTER) ?? []) : part))
  return [...new Set(words)].map((word) =>
    word.length > MAX_WORD_LENGTH ? `#${hash('sha1', word, 'base64url')}` : word,
  )
}

/** The distinct words of a search. A document must contain all of them to match. */
export const wordsOf = (search: string) => splitText(search, (run) => (run.length > 1 ? pairsOf(run) : run))

/** Splits a search into whole words, and the prefixes that are followed by `*`. */
export function parseSearch(search: string): { words: string[]; prefixes: string[] } {
  const [words, prefixes] = [new Set<string>(), new Set<string>()]
  for (const part of search.split(/(?<=\*)/)) {
    const last = /[\p{L}\p{N}\p{M}]\*$/u.test(part)
      ? foldText(part).match(WORD)?.at(-1)?.split(UNSPACED_RUN).at(-1)
      : ''
    // A script without spaces is already matched by its parts, and a long word is indexed only by its hash.
    const prefix = last && last.length <= MAX_WORD_LENGTH ? last : undefined
    for (const word of wordsOf(part)) (word === prefix ? prefixes : words).add(word)
  }
  return { words: [...words], prefixes: [...prefixes] }
}

/**
 * Turns what a user has typed so far into a search, by making each word a prefix. Empty text gives `undefined`.
 *
 * @example
 * typeAhead('acme keyb') // 'acme* keyb*'
 */
export const typeAhead = (typed = '') =>
  typed
    .slice(0, 100)
    .replace(/[\p{L}\p{N}\p{M}]+/gu, '$&*')
    .toWellFormed()
    .trim() || undefined

/** Every word that starts with the prefix is below this, and no other word is between the two. */
export const endOfPrefix = (prefix: string) => `${prefix}\u{10ffff}`

/** The distinct words to index for these fields, each of which holds a string or a list of strings. */
export function wordsIn(doc: object, fields: string[]): string[] {
  let text = ''
  for (const field of fields) {
    const fieldValue = fieldOf(doc, field)
    for (const value of Array.isArray(fieldValue) ? fieldValue : [fieldValue])
      if (typeof value === 'string') text += ` ${value}`
  }
  // Single characters too, since one character may be a whole search.
  return splitText(text, (run) => [...run, ...pairsOf(run)])
}
