import { localizeNumber, parseNumber } from '../../src/platform/core/text/numbers.js'
import { anyText, fc } from '../support/property.js'

const inEach = (text) => ['en', 'de', 'nb'].map((locale) => parseNumber(text, locale))

test.each([
  ...['1234,50', '1234.50', '1.234,50', '1,234.50', '1 234,50', '1\u202f234.50', '1’234.50'],
  ...[' +1234.5 ', '١٬٢٣٤٫٥', '１２３４．５', '1.2345e3'],
])('%j has one meaning, in every locale', (text) => expect(inEach(text)).toEqual([1234.5, 1234.5, 1234.5]))

test.each([
  ['1.234', [1.234, 1234, undefined]],
  ['1,234', [1234, 1.234, 1.234]],
  ['−0,125', [-0.125, -0.125, -0.125]],
  ['0.125', [0.125, 0.125, 0.125]],
  ['12.5', [12.5, 12.5, 12.5]],
  ['1.234.567', [1234567, 1234567, 1234567]],
  ['12,34,567', [1234567, 1234567, 1234567]],
  [',5', [0.5, 0.5, 0.5]],
])('%j is read as %j in English, German and Norwegian', (text, numbers) =>
  expect(inEach(text)).toEqual(numbers),
)

test.each([
  '',
  '-',
  '.',
  '1,23,4',
  '1.2.3',
  '12 34',
  '1,234,5',
  '0x10',
  '5 kg',
  '1e999',
  '1²',
  '½',
  '1-2',
  '1.234 567',
])('%j is refused', (text) => expect(inEach(text)).toEqual([undefined, undefined, undefined]))

const locales = fc.constantFrom(...'en de nb fr de-CH de-AT en-IN es pt-BR sv ar-EG fa he bn ja'.split(' '))

test('a number is read back from its input, and from how the locale shows it', () => {
  const amounts = fc.integer().map((thousandths) => thousandths / 1000)
  const doubles = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0)
  fc.assert(
    fc.property(locales, amounts, doubles, (locale, amount, double) => {
      expect(parseNumber(amount.toLocaleString(locale), locale)).toBe(amount)
      for (const value of [amount, double])
        expect(parseNumber(localizeNumber(`${value}`, locale), locale)).toBe(value)
    }),
  )
})

test('any text is a finite number or refused', () => {
  fc.assert(fc.property(anyText, locales, (text, locale) => Number.isFinite(parseNumber(text, locale) ?? 0)))
})
