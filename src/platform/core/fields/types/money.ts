import Joi from 'joi'
import { msg } from '../../messages/message.js'
import { numberFormatOf } from '../../text/locales.js'
import { localizeNumber, parseDecimal } from '../../text/numbers.js'
import { defineField, type Exactly, type FieldOf } from '../field.js'
import { shownNumber, unreadable } from '../presentation.js'
import type { Reader } from '../../messages/reader.js'
import { numberType, type NumberOptions } from './number.js'

/** ISO 4217's exceptions to two decimals. `Intl` gives what is usual to show, which differs between versions of Node. */
const CURRENCIES_BY_DECIMALS = {
  0: 'BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF',
  3: 'BHD IQD JOD KWD LYD OMR TND',
  4: 'CLF UYW',
}

/** How many decimals a currency's minor unit stands for. */
export const decimalsOf = (currency: string) =>
  Number(Object.entries(CURRENCIES_BY_DECIMALS).find(([, codes]) => codes.includes(currency))?.[0] ?? 2)

export const isCurrency = (code: string) =>
  /^[A-Z]{3}$/.test(code) && new Intl.DisplayNames('en', { type: 'currency' }).of(code) !== code

/** Moves the point in the digits, since dividing would round a large amount. */
function decimalOf(amount: number, decimals: number): string {
  const digits = `${Math.abs(amount)}`.padStart(decimals + 1, '0')
  const point = digits.length - decimals
  return `${amount < 0 ? '-' : ''}${digits.slice(0, point)}${decimals > 0 ? '.' : ''}${digits.slice(point)}`
}

export function shownAmount(amount: number, currency: string, reader: Reader) {
  const decimals = decimalsOf(currency)
  return shownNumber(decimalOf(amount, decimals), reader, {
    style: 'currency',
    currency,
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  })
}

/** Between digits it stays, so that `1€50` is not read as 150. */
const without = (sign: string, text: string) =>
  text.split(sign).filter((part) => /\p{Nd}/u.test(part)).length > 1 ? text : text.replace(sign, '')

/** Reads an amount in major units. It may have the currency's code or sign, as one that was copied from a page has. */
function amountIn(typed: string, currency: string, locale: string): number {
  const decimals = decimalsOf(currency)
  const parts = numberFormatOf(locale, { style: 'currency', currency }).formatToParts(1)
  const sign = parts.find(({ type }) => type === 'currency')?.value ?? currency
  const decimal = parseDecimal(without(sign, without(currency, typed)), locale)
  const [, whole, fraction = ''] = /^([+-]?\d*)(?:\.(\d*))?$/.exec(decimal ?? '?') ?? []
  if (whole === undefined) {
    const example = localizeNumber(`1234${decimals > 0 ? '.' : ''}${'5000'.slice(0, decimals)}`, locale)
    throw unreadable(msg('{field} must be an amount, such as {example}', { example }))
  }
  // Zeros count too: whoever types 1.000 may mean a thousand.
  if (fraction.length > decimals)
    throw unreadable(
      decimals > 0
        ? msg('{field} can have at most {count} decimals', { count: decimals })
        : msg("{field} can't have decimals"),
    )
  const amount = Number(whole + fraction.padEnd(decimals, '0'))
  if (!Number.isSafeInteger(amount)) throw unreadable('is too large to be exact')
  return amount === 0 ? 0 : amount
}

/** A file's amounts may have the currency's short sign, brackets or a last minus for a debit, and `,-` for no cents. */
function plainAmount(text: string, currency: string, locale: string): string {
  if (/^[\d.,]+$/.test(text)) return text
  // With a higher exponent, a spreadsheet has dropped digits.
  if (/^-?\d([.,]\d+)?e[+-]?0?\d$/i.test(text))
    return localizeNumber(`${Number(text.replace(',', '.'))}`, locale)
  const format = numberFormatOf('en', { style: 'currency', currency, currencyDisplay: 'narrowSymbol' })
  const sign = format.formatToParts(1).find(({ type }) => type === 'currency')?.value ?? currency
  return without(sign, without(currency, text))
    .trim()
    .replace(/[.,][-–]$/, '')
    .replace(/^\((.*)\)$|^(.*\d)-$/, '-$1$2')
    .replace(/^-\s+/, '-')
}

/** An amount, as a whole number of the currency's minor unit: 1999 is 19.99. Its totals are exact. */
export function moneyField<const O extends NumberOptions = object>(
  currency: string,
  options?: Exactly<O, NumberOptions>,
): FieldOf<number, O> {
  const decimals = decimalsOf(currency)
  const example = `1999 is ${(1999 / 10 ** decimals).toFixed(decimals)} ${currency}`
  const amount = Joi.number()
    .integer()
    // GraphQL's Int has only 32 bits.
    .meta({ graphql: 'Float' })
    .description(`In the currency's minor unit: ${example}`)
    .messages({
      'number.integer': `{#label} must be a whole number of the currency's minor unit: ${example}`,
      'number.unsafe': '{#label} is too large to be exact',
    })
  return defineField<number, O>(
    {
      type: 'money',
      ...numberType(amount, 1999, options),
      fits: Number.isSafeInteger,
      stats: ['numbers'],
      isExact: true,
      unit: currency,
      show: (value, reader) => shownAmount(value, currency, reader),
      input: { kind: 'text', mode: 'decimal', unit: currency },
      toText: (value, { inputLocale }) => localizeNumber(decimalOf(value, decimals), inputLocale),
      fromText: (text, { inputLocale }) => amountIn(text, currency, inputLocale),
      fromCell: (text, { inputLocale }) =>
        amountIn(plainAmount(text, currency, inputLocale), currency, inputLocale),
      mistake: isCurrency(currency) ? undefined : "needs a currency's code, as in field.money('EUR')",
    },
    options,
  )
}
