import { msg } from '../../../core/messages/message.js'
import { describe } from '../../../core/use-case/joi-description.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { resolveField, type AnyRecord, type ResolvedField } from './fields.js'
import type { ResourcePagesOptions } from './resource.js'
import type { Viewer } from './viewer.js'

export const BULK_VERBS = ['changed', 'deleted', 'restored'] as const

/** Something that can be done with the records that are selected on a list. */
export interface BulkChoice {
  kind: 'update' | 'action' | 'delete'
  /** The end of its form's path. */
  slug: string
  label: string
  useCase: UseCase
  /** What its form asks for. */
  fields: ResolvedField[]
  appliesTo(record: AnyRecord): boolean
}

export const bulkFlashOf = (
  { singular, plural }: Pick<ResourcePagesOptions, 'singular' | 'plural'>,
  count: number,
  verb: (typeof BULK_VERBS)[number],
) => (count === 1 ? msg(`1 ${singular} ${verb}.`) : msg(`{count} ${plural} ${verb}.`, { count }))

/** Rows belong to one record, and so does a unique value. */
function sharedFieldsOf(fields: ResolvedField[], update: UseCase): ResolvedField[] {
  const { keys = {} } = describe(update.input)
  const isTaken = (name: string) => name in keys && keys[name]?.flags?.presence !== 'forbidden'
  return fields.filter(
    ({ name, type, readOnly }) => isTaken(name) && !readOnly && !type.rows && !type.options.unique,
  )
}

export function bulkChoicesOf(options: ResourcePagesOptions): BulkChoice[] {
  const { useCases, actions = [], isEditable: appliesTo = () => true } = options
  const { bulk, list, get, update, delete: remove } = useCases
  if (!bulk || !list || !get) return []

  const choices: BulkChoice[] = []
  if (update)
    for (const field of sharedFieldsOf(options.fields.map(resolveField), update)) {
      const { name, label } = field
      choices.push({
        kind: 'update',
        slug: `edit/${name}`,
        label,
        useCase: update,
        fields: [field],
        appliesTo,
      })
    }
  for (const action of actions)
    choices.push({ ...action, kind: 'action', fields: action.fields.map(resolveField) })
  if (remove)
    choices.push({ kind: 'delete', slug: 'delete', label: 'Delete', useCase: remove, fields: [], appliesTo })
  return choices
}

/** The choices to offer this viewer. With none, the list has no checkboxes. */
export async function offeredTo(viewer: Viewer, choices: BulkChoice[], { useCases }: ResourcePagesOptions) {
  if (choices.length === 0 || !(await viewer.may(useCases.bulk)) || !(await viewer.may(useCases.get)))
    return []
  const offered: Pick<BulkChoice, 'kind' | 'slug' | 'label'>[] = []
  for (const { kind, slug, label, useCase } of choices)
    if (await viewer.may(useCase)) offered.push({ kind, slug, label })
  return offered
}
