import { asJson } from './json.js'

/** Indented `key: value` lines for a person at a terminal. */
export const toPlainText = (value: unknown) => `${lines(asJson(value)).join('\n')}\n`

function lines(value: unknown): string[] {
  // Control characters are replaced, since a terminal would act on them.
  if (!isNested(value))
    return String((value as string | number | boolean | null) ?? '')
      .split(/\r?\n/)
      .map(printable)
  return Object.entries(value).flatMap(([key, child]) => {
    const label = Array.isArray(value) ? '-' : `${printable(key)}:`
    const inner = lines(child)
    if (inner.length === 1 && !isNested(child)) return `${label} ${inner.join('')}`
    return [label, ...inner.map((line) => `  ${line}`)]
  })
}

const isNested = (value: unknown): value is object => typeof value === 'object' && value !== null

export const printable = (text: string) => text.replace(/(?!\t)\p{Cc}/gu, '\ufffd')
