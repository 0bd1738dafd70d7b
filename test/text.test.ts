import { clientKey } from '../src/platform/services/limits/client-key.js'
import { localPath } from '../src/platform/transports/http/request/navigation.js'
import { newId } from '../src/platform/services/store/id.js'
import { decodeText } from '../src/platform/core/text/decode.js'
import { parseForm, rawValueIn } from '../src/platform/core/text/form-urlencoded.js'
import { parseJson, toJsonLine } from '../src/platform/core/text/json.js'
import { toPlainText } from '../src/platform/core/text/plain-text.js'
import { toXml } from '../src/platform/core/text/xml.js'
import { wordsOf } from '../src/platform/services/store/text/search-words.js'
import { anyText, fc, wellFormedText } from './support/property.js'
import { readXml } from './support/xml.js'

test('XML is well-formed for any keys and text', () => {
  fc.assert(
    fc.property(anyText, anyText, (key, text) => {
      expect(readXml(toXml('a', { [`k${key}`]: text, last: 'x' }))['a/last']).toEqual(['x'])
    }),
  )
})

test('XML keeps every character that it can carry', () => {
  const carried = (text) =>
    [...text]
      .map((c) => ((c < ' ' && !'\t\n\r'.includes(c)) || '\ufffe\uffff'.includes(c) ? '\ufffd' : c))
      .join('')
  fc.assert(
    fc.property(wellFormedText, (text) => {
      expect(readXml(toXml('a', { b: text }))['a/b']?.join('') ?? '').toBe(carried(text))
    }),
  )
})

test('XML has items for arrays and leaves nulls out', () => {
  expect(toXml('a', { b: [1, null, true], c: null })).toMatch(
    /<a><b><item>1<\/item><item>true<\/item><\/b><\/a>$/,
  )
})

test('plain text holds no control character and no forged field', () => {
  fc.assert(
    fc.property(anyText, (text) => {
      const lines = toPlainText({ a: text }).slice(0, -1).split('\n')
      expect(lines.join('').replaceAll('\t', '')).not.toMatch(/\p{Cc}/u)
      expect(lines.slice(1).filter((line) => !line.startsWith('  '))).toEqual([])
    }),
  )
})

test('plain text indents each line of a text under its key', () => {
  expect(toPlainText({ items: [{ body: 'a\r\n\nb\r\x1b', tags: [] }] })).toBe(
    'items:\n  -\n    body:\n      a\n      \n      b\ufffd\ufffd\n    tags:\n',
  )
  expect(toPlainText('a\nb')).toBe('a\nb\n')
})

test('JSON with a byte-order mark reads the same in UTF-8 and UTF-16', () => {
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
  ]
  fc.assert(
    fc.property(anyText, fc.constantFrom(...encoders), (text, encode) => {
      expect(parseJson(decodeText(encode('\ufeff' + JSON.stringify({ text }))))).toEqual({ text })
    }),
  )
})

test('a JSON line reads back the same, and holds nothing that a reader takes for a line break', () => {
  fc.assert(
    fc.property(anyText, fc.constantFrom(...'\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029'), (text, lineBreak) => {
      const line = toJsonLine([text + lineBreak])
      expect([JSON.parse(line), line.includes(lineBreak)]).toEqual([[text + lineBreak], false])
    }),
  )
})

test('a form reads back what URLSearchParams wrote', () => {
  fc.assert(
    fc.property(wellFormedText, wellFormedText, (name, value) => {
      const form = `${new URLSearchParams({ [`n${name}`]: value })}`
      expect(parseForm(Buffer.from(form))).toEqual({ [`n${name}`]: value })
    }),
  )
})

test('a form is split and unescaped as URLSearchParams does it, and its bytes stay as they were', () => {
  const unit = fc.constantFrom('&', '=', '+', '%', 'x', 'y', '%4', '%41', '%2b', '%3D', '%26', '%C3%A5')
  fc.assert(
    fc.property(fc.string({ unit }), (form) => {
      const [bytes, expected] = [Buffer.from(form), new URLSearchParams(form)]
      const values = Object.entries(parseForm(bytes)).map(([name, value]) => [name, [value].flat()])
      expect(values).toEqual([...new Set(expected.keys())].map((name) => [name, expected.getAll(name)]))
      expect(`${bytes}`).toBe(form)
    }),
  )
})

test("a field's raw value is that of its first pair", () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom('&', '=', 'x', 'x=', 'y', '%41') }), (form) => {
      const pair = form.split('&').find((each) => each.startsWith('x='))
      expect(rawValueIn(Buffer.from(form), 'x')).toBe(pair?.slice(2))
    }),
  )
})

test('a percent sign that begins no escape stays as it is', () => {
  expect(parseForm(Buffer.from('a=%zz%4+%41%4a%'))).toEqual({ a: '%zz%4 AJ%' })
})

test('a returnTo never leaves the site', () => {
  const tricky = fc.string({
    unit: fc.constantFrom('/', '\\', '\t', '\n', '.', '@', ':', 'a', '%2f', 'http:', ' '),
  })
  fc.assert(
    fc.property(tricky, (path) => {
      expect(new URL(localPath(`/${path}`), 'https://site.test').origin).toBe('https://site.test')
      expect(new URL(localPath(path), 'https://site.test').origin).toBe('https://site.test')
    }),
  )
  expect(localPath('/articles/new?a=1')).toBe('/articles/new?a=1')
})

test('a client is one key however its address is written', () => {
  fc.assert(
    fc.property(fc.ipV4(), (ip) => {
      expect([`::ffff:${ip}`, `${ip}:443`, `[::ffff:${ip}]:80`].map(clientKey)).toEqual([ip, ip, ip])
    }),
  )
  expect(clientKey('2001:DB8:0:1::5')).toBe(clientKey('2001:db8::1:a:b:c:d'))
  expect(clientKey('2001:db8:0:1::5')).not.toBe(clientKey('2001:db8:0:2::5'))
})

test('ids rise, even when many share a millisecond', () => {
  const ids = Array.from({ length: 20_000 }, newId)
  expect([...new Set(ids)].sort()).toEqual(ids)
})

test('plain ASCII has the same words as it has beside other text', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary-ascii' }), (text) => {
      expect([...wordsOf(text), 'ж']).toEqual(wordsOf(`${text} Ж`))
    }),
  )
})
