import type { Shown } from '../../../core/fields/presentation.js'
import { show } from '../../../core/fields/text-forms.js'
import { isRecord } from '../../../core/text/json.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { lookUpMany } from '../../../services/resources/batch-lookup.js'
import type { AnyRecord, ResolvedField } from './fields.js'
import { MAX_TITLE_DEPTH, titleFieldsOf, titleFrom } from './titles.js'
import type { Viewer } from './viewer.js'

/** A record's values as the template `record-value` takes them, by field. For rows, each item is such a record. */
export interface ShownRecord {
  [name: string]: Shown[] | ShownRecord[]
}

/** The records with these ids that the viewer may see. */
export async function findMany(get: UseCase, ids: unknown[], viewer: Viewer): Promise<AnyRecord[]> {
  const distinct = [...new Set(ids)].filter((id) => typeof id === 'string')
  const found = await lookUpMany(viewer.bind(get), viewer.actor, distinct)
  return found.filter((record) => record !== null)
}

async function linksOf(
  { name, to, path }: ResolvedField,
  records: AnyRecord[],
  viewer: Viewer,
  depth: number,
) {
  if (!to || depth > MAX_TITLE_DEPTH) return new Map<string, Shown>()
  const found = await findMany(
    to.get,
    records.flatMap((record) => record[name]),
    viewer,
  )
  const titles = await titlesOf(to.get, found, viewer, depth + 1)
  const hrefOf = (id: string) => path && `${viewer.pathOf(path)}/${encodeURIComponent(id)}`
  return new Map([...titles].map(([id, text]) => [id, { text, href: hrefOf(id) }]))
}

type Links = Map<string, Map<string, Shown>>

export function showRecord(
  fields: ResolvedField[],
  record: Record<string, unknown>,
  viewer: Viewer,
  links?: Links,
): ShownRecord {
  return Object.fromEntries(
    fields.map(({ name, type, rows }) => [
      name,
      rows
        ? [record[name]]
            .flat()
            .filter(isRecord)
            .map((row) => showRecord(rows, row, viewer))
        : show(type, record[name], viewer, (id) => links?.get(name)?.get(id)),
    ]),
  )
}

/** These fields of each record, by its id. A page passes it to its template as `shown`. */
export async function showValues(fields: ResolvedField[], records: AnyRecord[], viewer: Viewer, depth = 0) {
  const links: Links = new Map()
  for (const field of fields) links.set(field.name, await linksOf(field, records, viewer, depth))
  return Object.fromEntries(records.map((record) => [record.id, showRecord(fields, record, viewer, links)]))
}

/** The title of each of the records that `get` returns, by its id. */
export async function titlesOf(
  get: UseCase,
  records: AnyRecord[],
  viewer: Viewer,
  depth = 0,
): Promise<Map<string, string>> {
  const shown = await showValues(
    titleFieldsOf(get).filter(({ rows }) => !rows),
    records,
    viewer,
    depth,
  )
  const partsOf = ({ id }: AnyRecord) => Object.values(shown[id] ?? {}).flat() as Shown[]
  return new Map(records.map((record) => [record.id, titleFrom(partsOf(record), get, record, viewer)]))
}
