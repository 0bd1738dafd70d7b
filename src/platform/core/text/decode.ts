import { readFileSync } from 'node:fs'
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding.js'
import { StartupError } from '../errors/startup-error.js'

const utf8 = new TextDecoder('utf-8', { fatal: true })

/**
 * Decodes as a browser does, where a byte-order mark outranks the charset. Invalid bytes throw: the library's
 * `legacyHookDecode` would replace them. Node 20's own decoder loses the "€" of windows-1252.
 */
export function decodeText(bytes: Uint8Array, charset = 'utf-8'): string {
  const encoding = getBOMEncoding(bytes) ?? charset
  return (encoding === 'utf-8' ? utf8 : new TextDecoder(encoding, { fatal: true })).decode(bytes)
}

/** Reads a file that a person has saved. An error calls it by `name`. */
export function readTextFile(path: string, name = path): string {
  try {
    return decodeText(readFileSync(path))
  } catch (error) {
    const { syscall, code } = error as NodeJS.ErrnoException
    throw new StartupError(`${name} can't be read: ${syscall ? code : 'save it as UTF-8'}`)
  }
}
