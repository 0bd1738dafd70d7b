// 1.234 and 01/02/2027 each have two meanings. Other values of the same file often show which one is meant.

export type Evidence = ('decimal comma' | 'decimal point' | 'day first' | 'month first')[]

export interface Conventions {
  hasDecimalComma: boolean
  isDayFirst: boolean
}

const MAX_LENGTH = 40

export function evidenceIn(cell: string): Evidence[number] | undefined {
  if (cell.length > MAX_LENGTH) return undefined
  const [, first, second] = /^(\d\d?)[/-](\d\d?)[/-]\d\d/.exec(cell) ?? []
  if (first) return Number(first) > 12 ? 'day first' : Number(second) > 12 ? 'month first' : undefined

  const [, number = '', mark] = /^\D*(\d[\d.,'’\s]*?([.,])\d+)\D*$/.exec(cell) ?? []
  if (!mark || /^[1-9]\d{0,2}[.,]\d{3}$/.test(number)) return undefined
  const isRepeated = number.indexOf(mark) !== number.lastIndexOf(mark)
  return (mark === ',') !== isRepeated ? 'decimal comma' : 'decimal point'
}

const datePartsOf = (locale: string) =>
  new Intl.DateTimeFormat(locale).formatToParts(0).map(({ type }) => type)

export const isYearFirst = (locale: string | null) => locale !== null && datePartsOf(locale)[0] === 'year'

function conventionsOf(locale: string): Conventions {
  const parts = datePartsOf(locale)
  return {
    hasDecimalComma: new Intl.NumberFormat(locale).format(0.5).includes(','),
    isDayFirst: parts.indexOf('day') < parts.indexOf('month'),
  }
}

/** The first source that has any evidence decides. If it has both kinds, both readings remain. */
function possible(sources: Evidence[], yes: Evidence[number], no: Evidence[number], byLocale?: boolean) {
  const source = sources.find((each) => each.includes(yes) || each.includes(no))
  if (source) return [true, false].filter((answer) => source.includes(answer ? yes : no))
  return byLocale === undefined ? [true, false] : [byLocale]
}

/** The conventions that a column may have, by its own values, or else the file's, or else the locale. */
export function possibleConventions(sources: Evidence[], locale: string | null): Conventions[] {
  const usual = locale ? conventionsOf(locale) : undefined
  // Plain English does not say on which side of the Atlantic, nor does a locale that starts with the year say how others write.
  const order = locale === 'en' || isYearFirst(locale) ? undefined : usual?.isDayFirst
  return possible(sources, 'decimal comma', 'decimal point', usual?.hasDecimalComma).flatMap(
    (hasDecimalComma) =>
      possible(sources, 'day first', 'month first', order).map((isDayFirst) => ({
        hasDecimalComma,
        isDayFirst,
      })),
  )
}

/** What Excel expects between cells. Switzerland has semicolons despite its decimal point. */
export const delimiterOf = (locale: string) =>
  conventionsOf(locale).hasDecimalComma || /-(CH|LI)\b/i.test(locale) ? ';' : ','
