import { asJson } from './json.js'

const CONTROLS = /[^\P{Cc}\t]/gu
const CONTROLS_BUT_LINE_FEED = /[^\P{Cc}\t\n]/gu

/** Control characters are replaced, since a terminal would act on them. */
export const printable = (text: string) => text.split(CONTROLS).join('\ufffd')

/** Indented `key: value` lines for a person at a terminal. */
export function toPlainText(value: unknown): string {
  const data = asJson(value)
  const lines = isNested(data) ? linesOf(data, '') : [textOf(data)]
  return `${lines.join('\n')}\n`
}

/** A text of many lines stays one entry, so that the cost follows its bytes and not its lines. */
function linesOf(value: object, indent: string): string[] {
  const deeper = `${indent}  `
  return Object.entries(value).flatMap(([key, child]: [string, unknown]) => {
    const label = indent + (Array.isArray(value) ? '-' : `${printable(key)}:`)
    if (isNested(child)) return [label, ...linesOf(child, deeper)]
    const text = textOf(child)
    if (!text.includes('\n')) return `${label} ${text}`
    return [label, deeper + text.split('\n').join(`\n${deeper}`)]
  })
}

/** With millions of matches, split and join take a quarter of the time of replace. */
function textOf(value: unknown): string {
  const text = String((value as string | number | boolean | null) ?? '')
  return text.split('\r\n').join('\n').split(CONTROLS_BUT_LINE_FEED).join('\ufffd')
}

const isNested = (value: unknown): value is object => typeof value === 'object' && value !== null
