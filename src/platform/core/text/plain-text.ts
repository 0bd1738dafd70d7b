import { asJson } from './json.js'

const CONTROLS = /[^\P{Cc}\t]/gu
const CONTROLS_BUT_LINE_FEED = /[^\P{Cc}\t\n]/gu

/** Control characters are replaced, since a terminal would act on them. */
export const printable = (text: string) => text.split(CONTROLS).join('\ufffd')

/** Indented `key: value` lines for a person at a terminal. */
export const toPlainText = (value: unknown) => [...plainTextChunks(value)].join('') || '\n'

export function plainTextChunks(value: unknown): Iterable<string> {
  const data = asJson(value)
  return isNested(data) ? linesOf(data, '') : [`${textOf(data)}\n`]
}

/**
 * A string with many lines stays one chunk, so that the cost depends on its length and not on its number of lines.
 */
function* linesOf(value: object, indent: string): Iterable<string> {
  const deeper = `${indent}  `
  for (const [key, child] of Object.entries<unknown>({ ...value })) {
    const label = indent + (Array.isArray(value) ? '-' : `${printable(key)}:`)
    if (isNested(child)) {
      yield `${label}\n`
      yield* linesOf(child, deeper)
      continue
    }
    const text = textOf(child)
    yield text.includes('\n')
      ? `${label}\n${deeper}${text.split('\n').join(`\n${deeper}`)}\n`
      : `${label} ${text}\n`
  }
}

/** With millions of matches, split and join take a quarter of the time of replace. */
function textOf(value: unknown): string {
  const text = String((value as string | number | boolean | null) ?? '')
  return text.split('\r\n').join('\n').split(CONTROLS_BUT_LINE_FEED).join('\ufffd')
}

const isNested = (value: unknown): value is object => typeof value === 'object' && value !== null
