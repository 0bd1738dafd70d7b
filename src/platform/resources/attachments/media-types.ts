import { isUtf8 } from 'node:buffer'
import { extension, lookup } from 'mime-types'
import { lazy } from '../../core/async/control-flow.js'
import { AppError } from '../../core/errors/app-error.js'
import { msg, type Text } from '../../core/messages/message.js'

const SAMPLE_BYTES = 64 * 1024
const SVG = 'image/svg+xml'
const TEXT_TYPE = /^text\/|[/+](json|xml|yaml)$/
/** Office documents that may show only the signature of their container, so that the name must tell them apart. */
const TYPES_IN: Partial<Record<string, RegExp>> = {
  'application/x-cfb': /^application\/(msword|vnd\.ms-(excel|powerpoint|outlook))$/,
  'application/zip': /^application\/vnd\.openxmlformats-officedocument\./,
}

const loadFileType = lazy(() => import('file-type'))

/** Text in any encoding: it has a UTF-16 byte-order mark, or no control characters but those that text files use. */
const isText = (start: Buffer) =>
  ['fffe', 'feff'].includes(start.toString('hex', 0, 2)) ||
  start.every((byte) => byte >= 0x1a || (byte >= 0x09 && byte <= 0x0d))

/** The type that a file's signature shows. Text has none, so its name says which kind of text it is. */
async function mediaTypeOf(start: Buffer, name: string): Promise<string> {
  const named = (name.includes('.') && lookup(name)) || ''
  const isPlain = isText(start)
  if (isPlain && TEXT_TYPE.test(named)) return named !== SVG || start.includes('<svg') ? named : 'text/plain'

  const { fileTypeFromBuffer } = await loadFileType()
  const found = (await fileTypeFromBuffer(start).catch(() => undefined))?.mime.replace(/;.*/, '')
  // Some signatures are ordinary letters: text that starts with "BMW" would be a bitmap.
  if (!found || (isPlain && isUtf8(start) && /^(image|audio|video)\//.test(found)))
    return isPlain ? 'text/plain' : 'application/octet-stream'
  if (TYPES_IN[found]?.test(named)) return named
  return found === 'image/apng' ? 'image/png' : found
}

/** `image/*` leaves out SVG, which is a document that can hold scripts. */
const matches = (pattern: string, type: string) =>
  pattern.endsWith('/*') ? type.startsWith(pattern.slice(0, -1)) && type !== SVG : pattern === type

const KINDS: Partial<Record<string, Text>> = {
  'image/*': msg('image'),
  'video/*': msg('video'),
  'audio/*': msg('audio'),
  'text/*': msg('text'),
}

/** `['image/*', 'application/pdf']` is "image, PDF". */
const typesInWords = (types: readonly string[]) =>
  types
    .map(
      (type): Text =>
        KINDS[type] ?? (type.endsWith('/*') ? type.slice(0, -2) : (extension(type) || type).toUpperCase()),
    )
    .reduce((first, second) => msg('{first}, {second}', { first, second }))

/** Passes a file's content on, once its start shows one of these types. `type()` then returns that. */
export function checkingType(content: AsyncIterable<Buffer>, name: string, types?: readonly string[]) {
  let type = ''

  async function checked(chunks: Buffer[]): Promise<Buffer> {
    const start = Buffer.concat(chunks.splice(0))
    type = await mediaTypeOf(start.subarray(0, SAMPLE_BYTES), name)
    if (!types || types.some((pattern) => matches(pattern.toLowerCase(), type.toLowerCase()))) return start
    const message = msg('This kind of file is not accepted. Use one of these: {types}', {
      types: typesInWords(types),
    })
    throw new AppError('UNSUPPORTED_MEDIA_TYPE', message, { data: { type, types } })
  }

  async function* passOn() {
    const first: Buffer[] = []
    let length = 0
    for await (const chunk of content) {
      if (type) {
        yield chunk
        continue
      }
      first.push(chunk)
      if ((length += chunk.length) >= SAMPLE_BYTES) yield await checked(first)
    }
    if (!type) yield await checked(first)
  }

  return { content: passOn(), type: () => type }
}
