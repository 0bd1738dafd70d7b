import type { FieldType } from '../../../platform/index.js'

// A spreadsheet runs some cells as formulas, and turns others into numbers or dates, which loses leading zeros and
// digits. An apostrophe before such a cell keeps it as text. An import takes that off again.

const FORMULA = /^[\s\p{Cf}]*[=+\-@＝＋－＠]/u
const MONTH = /(?:jan|f[eé][bv]|m[aä]?r|a[pv]r|ma[iy]|ju[nli]|a[uo]|sep|o[ck]t|nov|d[eéi][cz])\p{L}{0,6}/iu
const MAX_CONVERTED_LENGTH = 400
/** Excel saves a number as it shows it, which is with at most 11 characters. */
const SAFE_NUMBER = /^-?(?=.{1,11}$)\d+([.,]\d+)?$/
const SAFE_INTEGER = /^(0|[1-9]\d{0,10})$/

function mayBeConverted(text: string): boolean {
  if (text.length > MAX_CONVERTED_LENGTH || SAFE_INTEGER.test(text)) return false
  if (/^(true|false|wahr|falsch|vrai|faux|waar|onwaar)$/i.test(text)) return true
  const rest = text.replace(MONTH, '').replace(/(?<=\d)e(?=[+-]?\d)|[ap]m?$/i, '')
  return /\d/.test(rest) && /^[\d\s.,:/%()'’+\-\p{Sc}]+$/u.test(rest)
}

/** Text that starts with apostrophes of its own gets one more, so that it reads back as it was. */
function isAtRisk(text: string): boolean {
  const bare = text.replace(/^[\s']+/, '')
  return /^[\s']*[\t\r]/.test(text) || FORMULA.test(bare) || mayBeConverted(bare.trimEnd())
}

export function protect(text: string, { cellType }: Pick<FieldType, 'cellType'>): string {
  const isMeant = cellType === 'number' ? SAFE_NUMBER.test(text) : cellType && !FORMULA.test(text)
  return !isMeant && isAtRisk(text) ? `'${text}` : text
}

export const unprotect = (cell: string) => (cell.startsWith("'") && isAtRisk(cell) ? cell.slice(1) : cell)

/** What a spreadsheet leaves of a long number, such as 4,91512E+11. */
export const isShortenedNumber = (cell: string) => /^\d[.,]\d{1,5}E\+[1-9]\d$/.test(cell)

/** Excel cuts a cell at about 32,767 characters. */
const CUT_LENGTH = 32_000

export const normalised = (text: string) => text.replace(/\r\n?/g, '\n').trim().toWellFormed()

/** Whether a cell is the exported text, even if it was cut, or saved in an encoding that has `?` for some characters. */
export function isSameText(cell: string, exported: string): boolean {
  const [given, original] = [normalised(cell), normalised(exported)]
  if (given === original || (given.length >= CUT_LENGTH && original.startsWith(given))) return true
  return (
    given.length === original.length &&
    given.includes('?') &&
    given
      .split('')
      .every((char, at) => char === original[at] || (char === '?' && original.charCodeAt(at) > 255))
  )
}
