import { TextDecoder } from '@exodus/bytes/encoding.js'
import { AppError } from '../errors/app-error.js'
import { msg } from '../messages/message.js'

export type FormValues = Record<string, string | string[]>

export const MAX_FORM_FIELDS = 1000
const AMPERSAND = 0x26
const EQUALS = 0x3d
const PERCENT = 0x25
const PLUS = 0x2b
const SPACE = 0x20

/**
 * Parses a URL-encoded form. The result is flat on purpose: `a[$ne]=1` is a field with an odd name, and never an
 * object.
 */
export function parseForm(bytes: Buffer, charset = 'utf-8', maxFields = MAX_FORM_FIELDS): FormValues {
  const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true })
  const values = new Map<string, string | string[]>()
  for (const pair of pairsIn(bytes, maxFields)) {
    const at = endAt(EQUALS, pair)
    const name = decoder.decode(unescape(pair.subarray(0, at)))
    const value = decoder.decode(unescape(pair.subarray(at + 1)))
    const earlier = values.get(name)
    if (name === '__proto__') throw new AppError('BAD_REQUEST', 'The field __proto__ is not allowed')
    if (Array.isArray(earlier)) earlier.push(value)
    else values.set(name, earlier === undefined ? value : [earlier, value])
  }
  return Object.fromEntries(values)
}

/** The first value of a field, with its escapes. It does not copy the rest of the form. */
export function rawValueIn(bytes: Buffer, name: string): string | undefined {
  const key = `${name}=`
  const isFirst = bytes.toString('latin1', 0, key.length) === key
  const at = isFirst ? 0 : bytes.indexOf(`&${key}`) + 1
  if (!isFirst && at === 0) return undefined
  return bytes.toString('latin1', at + key.length, endAt(AMPERSAND, bytes, at))
}

/** Returns views of the bytes between the ampersands, so that a large form is not copied. */
function pairsIn(bytes: Buffer, maxFields: number): Buffer[] {
  const pairs: Buffer[] = []
  for (let start = 0; start <= bytes.length;) {
    if (pairs.length === maxFields)
      throw new AppError('PAYLOAD_TOO_LARGE', msg('The form has over {count} fields', { count: maxFields }))
    const end = endAt(AMPERSAND, bytes, start)
    pairs.push(bytes.subarray(start, end))
    start = end + 1
  }
  return pairs.filter(({ length }) => length > 0)
}

function endAt(separator: number, bytes: Buffer, start = 0): number {
  const at = bytes.indexOf(separator, start)
  return at === -1 ? bytes.length : at
}

/** URLSearchParams is not used, since it knows only UTF-8 and silently replaces other bytes. */
function unescape(bytes: Buffer): Buffer {
  if (!bytes.includes(PERCENT) && !bytes.includes(PLUS)) return bytes
  // Byte by byte. `replace` with a callback takes half a second for a megabyte of escapes.
  const end = bytes.length
  const plain = Buffer.allocUnsafe(end)
  let length = 0
  for (let at = 0; at < end; at++) {
    const byte = bytes[at] ?? 0
    const escaped =
      byte === PERCENT && at + 2 < end ? (hexDigit(bytes[at + 1]) << 4) | hexDigit(bytes[at + 2]) : -1
    if (escaped < 0) {
      plain[length++] = byte === PLUS ? SPACE : byte
    } else {
      plain[length++] = escaped
      at += 2
    }
  }
  return plain.subarray(0, length)
}

const HEX_DIGITS = Int8Array.from({ length: 256 }, (_, byte) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(byte).toLowerCase()),
)

/** -1 for any other byte. */
const hexDigit = (byte = 0) => HEX_DIGITS[byte] ?? -1
