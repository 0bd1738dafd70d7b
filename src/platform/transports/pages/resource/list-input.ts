import type { FieldError } from '../../../core/errors/app-error.js'
import type { Reader } from '../../../core/fields/presentation.js'
import { fromText } from '../../../core/fields/text-forms.js'
import { comparableFormsOf, describe } from '../../../core/use-case/joi-description.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { typeAhead } from '../../../services/store/text/search-words.js'
import type { ResolvedField, Values } from './fields.js'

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
export function listInputOf(filters: ResolvedField[], query: Values, reader: Reader) {
  const errors: FieldError[] = []
  const input: Record<string, unknown> = {
    limit: PAGE_SIZE,
    q: typeAhead(query.q),
    sort: query.sort || undefined,
    cursor: query.cursor || undefined,
  }
  for (const field of filters) {
    function valueOf(parameter: string): unknown {
      const text = query[parameter]?.trim()
      if (!text || field.type.isList) return text || undefined
      const { value, problem } = fromText(field.type, text, reader)
      if (problem) errors.push({ field: field.name, message: `${field.name} ${problem}` })
      return value
    }
    const [gte, lte] = ['gte', 'lte'].map((bound) => valueOf(`${field.name}[${bound}]`))
    const test = (gte ?? lte) === undefined ? valueOf(field.name) : { gte, lte }
    if (test !== undefined) input[field.name] = test
  }
  return { input, errors }
}
