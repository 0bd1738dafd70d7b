import { TextDecoder } from '@exodus/bytes/encoding.js'
import { AppError } from '../errors/app-error.js'

export type FormValues = Record<string, string | string[]>

export const MAX_FORM_FIELDS = 1000
const PERCENT = 0x25
const PLUS = 0x2b
const SPACE = 0x20

/**
 * Parses a URL-encoded form. The result is flat on purpose: `a[$ne]=1` is a field with an odd name, and never an
 * object.
 */
export function parseForm(bytes: Buffer, charset = 'utf-8', maxFields = MAX_FORM_FIELDS): FormValues {
  const pairs = bytes.toString('latin1').split('&', maxFields + 1)
  if (pairs.length > maxFields)
    throw new AppError('PAYLOAD_TOO_LARGE', `The form has over ${maxFields} fields`)

  const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true })
  const values = new Map<string, string | string[]>()
  for (const pair of pairs.filter(Boolean)) {
    const at = pair.includes('=') ? pair.indexOf('=') : pair.length
    const name = decoder.decode(unescape(pair.slice(0, at)))
    const value = decoder.decode(unescape(pair.slice(at + 1)))
    const earlier = values.get(name)
    if (name === '__proto__') throw new AppError('BAD_REQUEST', 'The field __proto__ is not allowed')
    if (Array.isArray(earlier)) earlier.push(value)
    else values.set(name, earlier === undefined ? value : [earlier, value])
  }
  return Object.fromEntries(values)
}

/** URLSearchParams is not used, since it knows only UTF-8 and silently replaces other bytes. */
function unescape(text: string): Buffer {
  const bytes = Buffer.from(text, 'latin1')
  // Decoded in place, byte by byte. `replace` with a callback takes half a second for a megabyte of escapes.
  let length = 0
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0
    const escaped = byte === PERCENT ? hexDigit(bytes[at + 1]) * 16 + hexDigit(bytes[at + 2]) : NaN
    if (Number.isNaN(escaped)) {
      bytes[length++] = byte === PLUS ? SPACE : byte
    } else {
      bytes[length++] = escaped
      at += 2
    }
  }
  return bytes.subarray(0, length)
}

const HEX_DIGITS = Array.from({ length: 256 }, (_, byte) => parseInt(String.fromCharCode(byte), 16))

/** NaN for any other byte. */
const hexDigit = (byte = 0) => HEX_DIGITS[byte] ?? NaN
