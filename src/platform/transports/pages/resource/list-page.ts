import { AppError, type FieldError } from '../../../core/errors/app-error.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { Page } from '../../../services/store/collection.js'
import { numberMarkers, readTypedFields } from '../../http/request/typed-fields.js'
import type { Context } from '../../http/routes/context.js'
import { inputLocaleOf } from '../locale.js'
import { isNumeric, type AnyRecord, type PageField, type Values } from './fields.js'
import { abilitiesOf, listInputOf } from './list-input.js'
import { pickersOf, relatedTitles } from './related.js'

type Result = Page<AnyRecord> & { errors: Values; sort?: unknown }

/** Returns a function that loads the data of a list page. */
export function createListLoader(list: UseCase, fields: PageField[]) {
  const { isSearchable, canSort, canFilter, hasRange } = abilitiesOf(list)
  const filters = fields.filter(({ name }) => canFilter(name))

  const numbers = filters.filter(isNumeric).flatMap(({ name }) => [name, `${name}[gte]`, `${name}[lte]`])

  function emptyWith(mistakes: FieldError[]): Result {
    const errors = mistakes.map(({ field: path, message }) => {
      const [name = ''] = path.split(/[.[]/)
      return [
        name,
        message.replace(path, () => fields.find((field) => field.name === name)?.label ?? path),
      ] as const
    })
    return { items: [], nextCursor: null, errors: Object.fromEntries(errors) }
  }

  /** A mistake in a filter is shown beside it. If only the sort is not possible, the list is shown without it. */
  async function read(actor: Actor | null, input: Record<string, unknown>, call: Call): Promise<Result> {
    try {
      return { ...((await list(actor, input, call)) as Page<AnyRecord>), errors: {}, sort: input.sort }
    } catch (error) {
      if (!(error instanceof AppError && error.status === 422)) throw error
      const refused = emptyWith(error.errors ?? [])
      if (!refused.errors.sort || !input.sort) return refused
      const unsorted = await read(actor, { ...input, sort: undefined }, call)
      return {
        ...unsorted,
        errors: { ...unsorted.errors, sort: 'This order is not available with these filters' },
      }
    }
  }

  return async (actor: Actor | null, values: Values, call: Call & { ctx: Context }) => {
    const { values: query, errors } = readTypedFields({
      ...values,
      ...numberMarkers(numbers, inputLocaleOf(call.ctx)),
    })
    const { q, ...input } = listInputOf(filters, query)
    const result =
      errors.length > 0
        ? emptyWith(errors)
        : await read(actor, { ...input, q: isSearchable ? q : undefined }, call)
    return {
      ...result,
      values,
      isSearchable,
      isFiltered: Boolean(q) || filters.some(({ name }) => name in input),
      sorts: fields.map(({ name }) => name).filter(canSort),
      // A search box does the job of a filter on text.
      filters: filters
        .filter(({ type, searchable }) => type !== 'string' || !searchable)
        .map(({ name, type }) => ({ name, isRange: type !== 'string' && hasRange(name) })),
      related: await relatedTitles(fields, actor, result.items),
      pickers: await pickersOf(filters, actor, values),
    }
  }
}
