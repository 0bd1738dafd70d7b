import { invalid, type FieldError } from '../../../core/errors/app-error.js'
import type { Reader } from '../../../core/messages/reader.js'
import { fromText } from '../../../core/fields/text-forms.js'
import type { Text } from '../../../core/messages/message.js'
import { comparableFormsOf, describe } from '../../../core/use-case/joi-description.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { filterNameOf } from '../../../services/resources/listing.js'
import { typeAhead } from '../../../services/store/text/search-words.js'
import type { ResolvedField, Values } from './fields.js'

/** What a list use case can do with each field, read from its input schema. */
export function abilitiesOf({ input, output }: UseCase) {
  const keys = new Map(
    Object.entries(describe(input).keys ?? {}).filter(([, { flags }]) => flags?.presence !== 'forbidden'),
  )
  return {
    isSearchable: keys.has('q'),
    // One whose API gives no count may have a reason not to.
    canCount: !output || 'total' in (describe(output).keys ?? {}),
    zoneParameter: [...keys].find(([, { metas }]) => metas?.some((meta) => meta.isZoneParameter))?.[0],
    canSort: (name: string) => keys.get('sort')?.allow?.includes(name) ?? false,
    canSum: (name: string) => keys.get('sum')?.items?.[0]?.allow?.includes(name) ?? false,
    canFilter: (name: string) => keys.has(filterNameOf(name)),
    hasRange: (name: string) => Boolean(comparableFormsOf(keys.get(filterNameOf(name)) ?? { type: 'any' })),
  }
}

export const parametersOf = ({ name }: ResolvedField) => [name, `${name}[gte]`, `${name}[lte]`]

/**
 * Converts the text of a list page's filters to the use case's input, or throws a 422. Each filter has the name of its
 * parameter. An empty parameter is no filter.
 */
function filterInputOf(filters: ResolvedField[], query: Values, reader: Reader) {
  const input: Record<string, unknown> = {}
  const errors: FieldError<Text>[] = []
  for (const field of filters) {
    const [equal, gte, lte] = parametersOf(field).map((parameter) => {
      const text = query[parameter]?.trim()
      // The filter of a list is one of its items.
      if (!text || field.type.isList) return text || undefined
      const { value, problem } = fromText(field.type, text, reader)
      if (problem) errors.push({ field: field.name, message: problem.with({ field: field.name }) })
      return value
    })
    const test = (gte ?? lte) === undefined ? equal : { gte, lte }
    if (test !== undefined) input[field.name] = test
  }
  if (errors.length > 0) throw invalid(...errors)
  return input
}

/** The filters that a list page has for these fields, and how its query selects records. */
export function selectorOf(list: UseCase, fields: ResolvedField[], reader: Reader) {
  const abilities = abilitiesOf(list)
  const { canFilter, isSearchable, zoneParameter } = abilities
  const filtered = fields.filter(({ name }) => canFilter(name))
  const filters = filtered.map((field) => ({ ...field, name: filterNameOf(field.name) }))
  const isLocal = zoneParameter !== undefined && filters.some(({ type }) => type.isLocal)
  return {
    abilities,
    filtered,
    filters,
    timeZone: isLocal ? reader.timeZone : 'UTC',
    selectionOf: (query: Values) => ({
      ...filterInputOf(filters, query, reader),
      ...(isLocal && { [zoneParameter]: reader.timeZone }),
      q: isSearchable ? typeAhead(query.q) : undefined,
    }),
  }
}
