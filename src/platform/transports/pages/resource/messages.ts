import { capitalised, wordsOf } from '../../../core/text/names.js'
import { BULK_VERBS, bulkFlashOf } from './bulk-choices.js'
import { pageFieldsOf, resolveField, type PageField } from './fields.js'
import { flashOf } from './form-pages.js'
import type { ResourcePagesOptions } from './resource.js'

/** The text of these fields that `messages.json` can replace. */
export const messagesIn = (fields: PageField[]): string[] =>
  fields
    .map(resolveField)
    .flatMap(({ label, type, input }) => [
      label,
      input.hint ?? '',
      capitalised(wordsOf(type.reference?.to ?? '')),
      ...(type.values ?? []),
      ...messagesIn(pageFieldsOf(type.rows ?? {})),
    ])

/** The sentences that a resource's pages make from its names, which can't be found in the code. */
export function messagesOf(options: ResourcePagesOptions): string[] {
  const { singular, plural, fields, actions = [], listLinks = [] } = options
  return [
    ...[singular, plural].flatMap((name) => [name, capitalised(name)]),
    `No such ${singular}`,
    `No such ${singular} in the trash`,
    `This ${singular} can no longer be changed`,
    `You would not have access to this ${singular}, so it was not saved`,
    ...['created', 'saved', 'deleted', 'restored'].map((verb) => flashOf(options, verb)),
    ...BULK_VERBS.flatMap((verb) => [1, 2].map((count) => bulkFlashOf(options, count, verb).key)),
    ...actions.flatMap((action) => [
      flashOf(options, 'updated'),
      `"${action.label}" does not apply to this ${singular} now`,
      ...messagesIn(action.fields),
    ]),
    ...messagesIn(fields),
    ...listLinks.map(({ label }) => label),
  ]
}
