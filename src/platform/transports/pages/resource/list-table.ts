import { capitalised } from '../../../core/text/names.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import type { AnyRecord, ResolvedField } from './fields.js'
import { showValues, titlesOf } from './shown-values.js'
import { titleFieldsOf } from './titles.js'
import type { Viewer } from './viewer.js'

/** Whether its values are amounts of something, as money is, so that their total means something too. */
export const isAmount = ({ type }: ResolvedField) => type.unit !== undefined && type.isExact === true

/** The fields that tell most about a record, in their declared order. */
function mostTelling(fields: ResolvedField[], count: number): string[] {
  const short = fields.filter(({ type }) => !type.isLong)
  const choices = short.filter(({ type }) => type.values)
  const status = choices.find(({ name }) => /^(status|state)$/.test(name)) ?? choices[0]
  // A total usually comes after its parts.
  const amounts = short.filter(isAmount).reverse()
  const ranked = new Set([status, ...amounts, ...short.filter(({ type }) => !type.isList), ...short])
  const chosen = [...ranked].filter(Boolean).slice(0, count)
  return short.filter((field) => chosen.includes(field)).map(({ name }) => name)
}

/** What the template `record-grid` needs for a table of these records, with up to `width` columns by default. */
export async function tableOf(
  { get, singular, fields }: { get?: UseCase; singular: string; fields: ResolvedField[] },
  items: AnyRecord[],
  width: number,
  viewer: Viewer,
) {
  const shown = await showValues(fields, items, viewer)
  // With no page to link to, a record needs no title.
  if (!get) {
    const columns = mostTelling(fields, width)
    return {
      items,
      shown,
      columns: columns.length > 0 ? columns : fields.slice(0, 1).map(({ name }) => name),
    }
  }

  const inTitle = titleFieldsOf(get).map(({ name }) => name)
  const only = fields.find(({ name }) => name === inTitle.join())
  return {
    items,
    shown,
    titles: Object.fromEntries(await titlesOf(get, items, viewer)),
    titleColumn: { name: inTitle[0], label: only?.label ?? capitalised(singular) },
    columns: mostTelling(
      fields.filter((field) => !inTitle.includes(field.name) || isAmount(field)),
      width - 1,
    ),
  }
}
