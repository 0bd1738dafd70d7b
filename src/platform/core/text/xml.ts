import { asJson, isRecord } from './json.js'

/** The ampersand comes first, since the other entities hold one. */
const ENTITIES = [
  ['&', '&amp;'],
  ['<', '&lt;'],
  ['>', '&gt;'],
  ['"', '&quot;'],
  ['\r', '&#13;'],
] as const
const UNCARRIABLE = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu
const NAME = /^[a-z_][\w.-]*$/i

/** The first line of an XML document in UTF-8, with its line break. */
export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

/**
 * Escapes text for an XML element or a double-quoted attribute. XML 1.0 can't hold most control characters, so
 * they become U+FFFD.
 */
export function escapeXml(text: string): string {
  let escaped = text.replace(UNCARRIABLE, '\ufffd')
  for (const [character, entity] of ENTITIES) {
    // With millions of matches, split and join take a quarter of the time of replace.
    if (escaped.includes(character)) escaped = escaped.split(character).join(entity)
  }
  return escaped
}

/** Keys are elements, array entries are `<item>`, and nulls are left out. */
export const toXml = (root: string, value: unknown, namespace?: string) =>
  [...xmlChunks(root, value, namespace)].join('')

export function* xmlChunks(root: string, value: unknown, namespace?: string): Iterable<string> {
  yield XML_DECLARATION
  yield* element(root, asJson(value) ?? '', namespace ? ` xmlns="${namespace}"` : '')
}

function* element(name: string, value: unknown, attributes = ''): Generator<string, void> {
  if (value === null) return
  if (!NAME.test(name)) return yield* element('entry', value, ` key="${escapeXml(name)}"`)

  yield `<${name}${attributes}>`
  if (Array.isArray(value)) for (const item of value) yield* element('item', item)
  else if (isRecord(value)) for (const [key, child] of Object.entries(value)) yield* element(key, child)
  else yield escapeXml(`${value as string | number | boolean}`)
  yield `</${name}>`
}
