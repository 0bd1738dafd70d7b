import Joi from 'joi'
import { text } from '../../use-case/schemas.js'
import { isTextList, type Exactly, type ListFieldOf, type OptionsOf } from '../field.js'
import { oneLine } from '../presentation.js'

type Options = OptionsOf<string[], 'index' | 'search' | 'min' | 'max'>

const MAX_TYPED_ITEMS = 1000

/** Splits text at its commas, except those inside an item that the list already has. */
function itemsIn(text: string, current: string[]): string[] {
  const withCommas = current.filter((item) => item.includes(','))
  const items: string[] = []
  for (let rest = text.trim(); rest && items.length < MAX_TYPED_ITEMS;) {
    const known = withCommas.find((item) => rest === item || rest.startsWith(`${item},`))
    const [item = ''] = known ? [known] : rest.split(',', 1)
    items.push(item.trim())
    rest = rest.slice(item.length + 1).trimStart()
  }
  return items.filter(Boolean)
}

function jsonListIn(text: string): string[] | undefined {
  try {
    const items: unknown = text.startsWith('[') && JSON.parse(text)
    return isTextList(items) ? items : undefined
  } catch {
    return undefined
  }
}

/** In a cell, commas separate the items. A list that would not be read back that way is JSON. */
export const listCells = {
  toCell: (items: string[]) =>
    items.some((item) => /^$|^[\s[]|[,\r\n]|\s$/.test(item)) ? JSON.stringify(items) : items.join(', '),
  fromCell: (text: string) => jsonListIn(text) ?? itemsIn(text, []),
}

/** Up to 100 strings of up to 100 characters. */
export function listField<const O extends Options = object>(
  options?: Exactly<O, Options>,
): ListFieldOf<string, string, O> {
  const { min = 0, max = 100 }: Options = options ?? {}
  return {
    type: 'list',
    options: options ?? {},
    schema: Joi.array().items(text(100)).min(min).max(max),
    filter: text(100),
    takes: ['index', 'search', 'min', 'max'],
    sample: (n) => Array.from({ length: Math.max(1, min) }, (_, at) => `item ${n + at}`),
    fits: isTextList,
    isList: true,
    stats: ['groups'],
    show: (items: string[]) => items.map((text) => ({ kind: 'tag', text })),
    input: { kind: 'text', hint: 'Separate items with commas' },
    toText: (items: string[]) => oneLine(items.join(', ')),
    fromText: (text, _, current) => itemsIn(text, isTextList(current) ? current : []),
    ...listCells,
  }
}
