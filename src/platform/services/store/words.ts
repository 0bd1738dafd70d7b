import { hash } from 'node:crypto'
import { fieldOf } from './documents.js'

const MAX_WORD_LENGTH = 64
const MARKS = /\p{M}/gu
const ASCII = /^\p{ASCII}*$/u

/**
 * The distinct words of a text, without case or accents. Both databases index these, since their own text
 * searches disagree. It is part of the stored format: a change to it must rebuild every index of words.
 */
export function wordsOf(text: string): string[] {
  const words = new Set(
    ASCII.test(text) ? text.toLowerCase().match(/[a-z\d]+/g) : folded(text).match(/[\p{L}\p{N}]+/gu),
  )
  return [...words].map((word) =>
    word.length > MAX_WORD_LENGTH ? `#${hash('sha1', word, 'base64url')}` : word,
  )
}

function folded(text: string): string {
  // Marks go first too, since normalising a long run of them takes time by the square.
  const bare = text.replace(MARKS, '').normalize('NFKD')
  // By way of capitals, so that "ß" is "ss". Greek writes its sigma differently at the end of a word.
  return bare.toLowerCase().toUpperCase().toLowerCase().replace(MARKS, '').replaceAll('ς', 'σ')
}

/** The words in these fields, each of which holds text or a list of it. */
export function wordsIn(doc: object, fields: string[]): string[] {
  let text = ''
  for (const field of fields) {
    const held = fieldOf(doc, field)
    for (const value of Array.isArray(held) ? held : [held])
      if (typeof value === 'string') text += ` ${value}`
  }
  return wordsOf(text)
}
