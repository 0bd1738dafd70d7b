import { lazy, type Awaitable } from '../core/async/control-flow.js'
import { isText } from '../core/fields/field.js'
import type { Shown } from '../core/fields/presentation.js'
import { show } from '../core/fields/text-forms.js'
import { isRecord } from '../core/text/json.js'
import { truncate } from '../core/text/truncate.js'
import { topicOf, type DomainEvent } from '../services/events/event.js'
import type { Services } from '../services/services.js'
import type { AnyRecord, ResolvedField } from '../transports/pages/resource/fields.js'
import { MAX_TITLE_DEPTH, titleFieldsOf, titleFrom } from '../transports/pages/resource/titles.js'
import type { Target } from './targets.js'

/** For a topic that no resource has. A field such as `code` could hold a secret there. */
const LIKELY_FIELDS = ['name', 'title', 'label', 'subject']

export type NameOfUser = (id: string) => Awaitable<string | undefined>

/** Gives events the titles that their records have on pages. It reads only the records that a title refers to. */
export function createEventTitles({ store, languages }: Services, targets: () => Target[]) {
  const reader = languages.readerFor()
  const collections = lazy(() => store.collections())
  const kinds = lazy(
    () => new Map(targets().map((target) => [target.names.one, { ...target, fields: fieldsOf(target) }])),
  )
  const fieldsOf = ({ get }: Target) => titleFieldsOf(get).filter(({ rows }) => !rows)

  async function recordOf(topic: string, id: string): Promise<AnyRecord | undefined> {
    const name = kinds().get(topic)?.names.many
    return name ? ((await collections()[name]?.get(id)) as AnyRecord | undefined) : undefined
  }

  async function titleIn(topic: string, record: AnyRecord, nameOf: NameOfUser, depth = 0) {
    async function relatedTitle({ type, to }: ResolvedField, id: string): Promise<string | undefined> {
      if (!type.reference?.to) return nameOf(id)
      const other = targets().find(({ get }) => get === to?.get)?.names.one ?? ''
      const found = await recordOf(other, id)
      return found && titleIn(other, found, nameOf, depth + 1)
    }

    const kind = kinds().get(topic)
    const parts: Shown[] = []
    for (const field of kind?.fields ?? []) {
      const value = record[field.name]
      if (!field.type.reference) parts.push(...show(field.type, value, reader))
      else if (depth <= MAX_TITLE_DEPTH) {
        for (const id of [value].flat().filter(isText)) {
          const text = await relatedTitle(field, id)
          if (text) parts.push({ text })
        }
      }
    }
    return kind && (parts.length > 0 || isText(record.createdAt))
      ? titleFrom(parts, kind.get, record, reader)
      : undefined
  }

  async function titleOf({ name, title, data, previous }: DomainEvent, nameOf: NameOfUser = () => undefined) {
    const record = Object.assign({}, ...[previous, data].filter(isRecord)) as AnyRecord
    const isName = (value: unknown): value is string => isText(value) && value.trim() !== ''
    const found = isName(title)
      ? title
      : ((await titleIn(topicOf(name), record, nameOf)) ??
        LIKELY_FIELDS.map((key) => record[key]).find(isName))
    return found && truncate(found.trim()).toWellFormed()
  }

  return { titleOf, recordOf }
}
