import { comparableFormsOf, describe } from '../../../core/use-case/joi-description.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { typeAhead } from '../../../services/store/text/search-words.js'
import { fromText, type PageField, type Values } from './fields.js'

const PAGE_SIZE = 20

/** What a list use case can do, read from its input schema. */
export function abilitiesOf({ input }: UseCase) {
  const keys = new Map(
    Object.entries(describe(input).keys ?? {}).filter(([, { flags }]) => flags?.presence !== 'forbidden'),
  )
  return {
    isSearchable: keys.has('q'),
    canSort: (name: string) => keys.get('sort')?.allow?.includes(name) ?? false,
    canFilter: (name: string) => keys.has(name) && !['limit', 'cursor', 'sort', 'q', 'total'].includes(name),
    hasRange: (name: string) => Boolean(comparableFormsOf(keys.get(name) ?? { type: 'any' })),
  }
}

/** Converts a list page's query parameters to the use case's input. An empty parameter is no filter. */
export function listInputOf(filters: PageField[], query: Values): Record<string, unknown> {
  const input: Record<string, unknown> = {
    limit: PAGE_SIZE,
    q: typeAhead(query.q),
    sort: query.sort || undefined,
    cursor: query.cursor || undefined,
  }
  for (const field of filters) {
    const valueOf = (parameter: string) => (query[parameter] ? fromText(field, query[parameter]) : undefined)
    const [gte, lte] = ['gte', 'lte'].map((bound) => valueOf(`${field.name}[${bound}]`))
    const test = (gte ?? lte) === undefined ? valueOf(field.name) : { gte, lte }
    if (test !== undefined) input[field.name] = test
  }
  return input
}
