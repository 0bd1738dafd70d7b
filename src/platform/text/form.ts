import { AppError } from '../errors/app-error.js'
import { decodeText } from './decode.js'

export type FormValues = Record<string, string | string[]>

const MAX_FIELDS = 1000

/** Flat on purpose: `a[$ne]=1` is a field with an odd name, never an object. */
export function parseForm(bytes: Buffer, charset: string): FormValues {
  const pairs = bytes.toString('latin1').split('&', MAX_FIELDS + 1)
  if (pairs.length > MAX_FIELDS)
    throw new AppError('PAYLOAD_TOO_LARGE', `The form has over ${MAX_FIELDS} fields`)

  const values = new Map<string, string | string[]>()
  for (const pair of pairs.filter(Boolean)) {
    const at = pair.includes('=') ? pair.indexOf('=') : pair.length
    const name = unescape(pair.slice(0, at), charset)
    const value = unescape(pair.slice(at + 1), charset)
    const earlier = values.get(name)
    if (name === '__proto__') throw new AppError('BAD_REQUEST', 'The field __proto__ is not allowed')
    if (Array.isArray(earlier)) earlier.push(value)
    else values.set(name, earlier === undefined ? value : [earlier, value])
  }
  return Object.fromEntries(values)
}

/** URLSearchParams knows UTF-8 only, and silently replaces whatever else it meets. */
function unescape(text: string, charset: string): string {
  const bytes = text
    .replaceAll('+', ' ')
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
  // The padding keeps a value's first bytes from being taken for a byte-order mark.
  return decodeText(Buffer.from(`    ${bytes}`, 'latin1'), charset).slice(4)
}
