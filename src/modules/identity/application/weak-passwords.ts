import { invalid, lazy, msg, product } from '../../../platform/index.js'

const MIN_LENGTH = 8

const loadCommonPasswords = lazy(async () => {
  const { dictionary } = await import('@zxcvbn-ts/language-common')
  return new Set(dictionary['passwords-common'].filter(({ length }) => length >= MIN_LENGTH))
})

const fold = (text: string) => text.normalize('NFKC').toLowerCase()
const trimSymbols = (text: string) => /[\p{L}\p{N}](?:.*[\p{L}\p{N}])?/su.exec(text)?.[0] ?? ''

const SEQUENCES = [
  '01234567890'.repeat(3),
  'abcdefghijklmnopqrstuvwxyz',
  'qwertyuiopasdfghjklzxcvbnm',
].flatMap((text) => [text, [...text].reverse().join('')])
const REPEAT = /^(.{1,7})\1+.?$/su
const RUNS = /^(?:(.)\1+){1,6}$/su
const DATE = /^(?:(?:\d\d?[ ./-]?){2}(?:19|20)\d\d|(?:19|20)\d\d(?:[ ./-]?\d\d?){2})$/

/** zxcvbn leaves these out of its list, because it finds them by their pattern. */
const isPattern = (text: string) =>
  SEQUENCES.some((sequence) => sequence.includes(text)) ||
  DATE.test(text) ||
  REPEAT.test(text) ||
  (text.length <= 16 && RUNS.test(text))

/** The words that anyone would try for this account, longest first. */
function contextWords(email: string): string[] {
  const [mailbox = ''] = email.split('@')
  const words = `${product.name} ${email.replace(/\.[^.@]*$/, '')}`.split(/[^\p{L}\p{N}]+/u)
  return [email, mailbox, product.name, ...words]
    .map(fold)
    .filter(({ length }) => length >= 3)
    .sort((a, b) => b.length - a.length)
}

/**
 * Throws a validation error on `field` for a common password, and for one that would be weak without the product's name
 * and the email address.
 */
export async function refuseWeakPassword(password: string, email: string, field = 'password'): Promise<void> {
  const [common, folded] = [await loadCommonPasswords(), fold(password)]
  if (common.has(folded) || isPattern(folded))
    throw invalid({ field, message: msg('{field} is too common. Choose another', { field }) })

  const rest = contextWords(email).reduce((text, word) => text.replaceAll(word, ''), folded)
  const core = trimSymbols(rest)
  if (rest !== folded && (core.length < MIN_LENGTH || /^\d+$/.test(core) || common.has(core)))
    throw invalid({
      field,
      message: msg('{field} is too close to your email address or the name of this site', { field }),
    })
}
