import Joi from 'joi'
import { defineField, type Exactly, type FieldOf } from '../field.js'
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
      mistake: isCurrency(currency) ? undefined : "needs a currency's code, as in field.money('EUR')",
    },
    options,
  )
}
