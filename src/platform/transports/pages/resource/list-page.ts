import { AppError, type FieldError } from '../../../core/errors/app-error.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { Page } from '../../../services/store/collection.js'
import type { AnyRecord, ResolvedField, Values } from './fields.js'
import { abilitiesOf, listInputOf } from './list-input.js'
import { pickersOf } from './pickers.js'
import { showValues } from './shown-values.js'
import type { Viewer } from './viewer.js'

type Result = Page<AnyRecord> & { errors: Values; sort?: unknown }

/** Returns a function that loads the data of a list page. */
export function createListLoader(list: UseCase, fields: ResolvedField[]) {
  const { isSearchable, canSort, canFilter, hasRange } = abilitiesOf(list)
  const filters = fields.filter(({ name }) => canFilter(name))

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

  return async (viewer: Viewer, values: Values, call: Call) => {
    const { actor } = viewer
    const {
      input: { q, ...input },
      errors,
    } = listInputOf(filters, values, viewer)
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
        .filter(({ type, searchable }) => !type.isTitle || !searchable)
        .map(({ name, type }) => ({ name, isRange: !type.ignoresCase && hasRange(name) })),
      shown: await showValues(fields, result.items, viewer),
      pickers: await pickersOf(filters, values, viewer),
    }
  }
}
