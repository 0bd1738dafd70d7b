import { AppError } from '../../../core/errors/app-error.js'
import { type Shown } from '../../../core/fields/presentation.js'
import type { Reader } from '../../../core/messages/reader.js'
import { show } from '../../../core/fields/text-forms.js'
import { numberFormatOf } from '../../../core/text/locales.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import type { Surroundings } from '../../../services/resources/surroundings.js'
import type { AggregateRow } from '../../../services/store/collection.js'
import type { ResolvedField } from './fields.js'
import type { Viewer } from './viewer.js'

/** A longer list is counted and totalled only on request, since that takes longer the more records match. */
const MAX_COUNTED = 10_000

/** A number of records. Unless it is exact, there are more. */
export interface Count {
  value: number
  isExact: boolean
}

export async function countOf({ count }: Surroundings, isUnbounded = false): Promise<Count> {
  const found = await count(isUnbounded ? undefined : MAX_COUNTED + 1)
  return isUnbounded || found <= MAX_COUNTED
    ? { value: found, isExact: true }
    : { value: MAX_COUNTED, isExact: false }
}

export const numberText = (value: number, { locale }: Reader) => numberFormatOf(locale).format(value)

export function countText({ value, isExact }: Count, reader: Reader): string {
  return isExact ? numberText(value, reader) : reader.t('more than {count}', { count: value })
}

/** The total of each field, by its name. There are none if the viewer may not use `stats`. */
export async function totalsOf(
  stats: UseCase,
  fields: ResolvedField[],
  input: object,
  viewer: Viewer,
  call: Call,
): Promise<Record<string, Shown[]>> {
  const read = (sum: string[]) =>
    viewer
      .bind<{ items: AggregateRow[] }>(stats)(viewer.actor, { ...input, sum }, call)
      .then(({ items }) => items[0]?.sum ?? {})
  const tooLarge: Shown[] = [{ kind: 'none', text: viewer.t('Too large to be exact') }]
  try {
    const sums = await read(fields.map(({ name }) => name))
    return Object.fromEntries(
      fields.map(({ name, type }) => [
        name,
        Number.isSafeInteger(sums[name] ?? 0) ? show(type, sums[name], viewer) : tooLarge,
      ]),
    )
  } catch (error) {
    const isInexact = error instanceof AppError && error.errors?.some(({ field }) => field === 'sum')
    if (!isInexact) {
      if (isRefused(error)) return {}
      throw error
    }
    if (fields.length === 1) return Object.fromEntries(fields.map(({ name }) => [name, tooLarge]))
    // One total that is too large fails them all.
    const totals = await Promise.all(fields.map((field) => totalsOf(stats, [field], input, viewer, call)))
    return Object.fromEntries(totals.flatMap((total) => Object.entries(total)))
  }
}

/** Whether a use case that a page calls on the side has refused the viewer, or what the page asked. */
export const isRefused = (error: unknown) =>
  error instanceof AppError && [401, 403, 404, 422].includes(error.status)
