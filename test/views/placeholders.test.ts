import { fill, match } from '../../src/platform/services/templates/translator.js'
import { fc } from '../support/property.js'

test.each([
  ['{name} has been uploaded.', 'a has been uploaded. has been uploaded.', { name: 'a has been uploaded.' }],
  ['{a} now has the role {b}.', 'x@y.z now has the role admin.', { a: 'x@y.z', b: 'admin' }],
  ['Sign in with {provider}', 'Sign in with Google', { provider: 'Google' }],
  ['Sign in with {provider}', 'Sign in with ', undefined],
  ['{field} is wrong', 'code is wrong again', undefined],
  ['a{x}a', 'a', undefined],
  ['Save', 'Save', {}],
  ['Save', 'Saved', undefined],
])('matches "%s" against "%s"', (message, text, values) => expect(match(message, text)).toEqual(values))

test('a value that looks like a placeholder or a replacement pattern stays text', () => {
  expect(fill('{a} {b} {constructor}', { a: '{b}', b: '$&' })).toBe('{b} $& {constructor}')
})

test('filling in what was matched gives the same text', () => {
  const words = fc.string({ unit: fc.constantFrom('a', 'b', ' ', '.', '*', '('), maxLength: 4 })
  const value = fc.string({ unit: fc.constantFrom('a', 'b', ' ', '{x}', '$&'), minLength: 1, maxLength: 5 })
  fc.assert(
    fc.property(words, words, words, value, value, (start, middle, end, x, y) => {
      const message = `${start}{x}${middle}{y}${end}`
      const text = fill(message, { x, y })
      expect(fill(message, match(message, text))).toBe(text)
    }),
  )
})
