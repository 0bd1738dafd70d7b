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

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

/** XML 1.0 has no way to write most control characters, so they become U+FFFD. */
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
  XML_DECLARATION + element(root, asJson(value) ?? '', namespace ? ` xmlns="${namespace}"` : '')

function element(name: string, value: unknown, attributes = ''): string {
  if (value === null) return ''
  if (!NAME.test(name)) return element('entry', value, ` key="${escapeXml(name)}"`)
  return `<${name}${attributes}>${content(value)}</${name}>`
}

function content(value: unknown): string {
  if (Array.isArray(value)) return value.map((item) => element('item', item)).join('')
  if (!isRecord(value)) return escapeXml(String(value))
  return Object.entries(value)
    .map(([key, child]) => element(key, child))
    .join('')
}
