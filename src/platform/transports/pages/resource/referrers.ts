import type { UseCase } from '../../../core/use-case/use-case.js'
import { filterNameOf } from '../../../services/resources/listing.js'
import { withSurroundings } from '../../../services/resources/surroundings.js'
import type { Page } from '../../../services/store/collection.js'
import { describeFields, resolveField, type AnyRecord, type PageField } from './fields.js'
import { countOf, countText, isRefused } from './list-counts.js'
import { abilitiesOf } from './list-input.js'
import { queryStringOf } from './list-link.js'
import { tableOf } from './list-table.js'
import type { Viewer } from './viewer.js'

const SHOWN = 5
const COLUMNS = 4

/** A field of one resource that refers to another. */
export interface Referrer {
  field: string
  isRestriction: boolean
  singular: string
  plural: string
  get: UseCase
  list: UseCase
  /** The path of its list page, if it has pages. */
  path?: string
}

/** Only the registry knows what refers to what, and only once every module is set up. */
interface References {
  /** The resource's own collection. */
  collection: string
  /** What refers to a collection, and the use case that gets one of its records. */
  to(collection: string): { get: UseCase; referrers: Referrer[] } | undefined
}

interface Pages {
  fields: PageField[]
  useCases: { create?: UseCase }
}

// Both are by a resource's `get`, which is all that its pages and the registry have in common.
export const referencesByGet = new WeakMap<UseCase, References>()
export const pagesByGet = new WeakMap<UseCase, Pages>()

/** The newest records that refer to this id, and their number. They come from `list`, so the viewer may see them. */
export async function findReferring({ field, list, path }: Referrer, id: string, viewer: Viewer) {
  const { canCount, canFilter } = abilitiesOf(list)
  if (!canFilter(field)) return undefined
  const filter = { [filterNameOf(field)]: id }
  try {
    const { page, surroundings } = await withSurroundings(() =>
      viewer.bind<Page<AnyRecord>>(list)(viewer.actor, { ...filter, limit: SHOWN }),
    )
    const { items, nextCursor } = page
    const count =
      nextCursor && canCount && surroundings
        ? await countOf(surroundings)
        : { value: items.length, isExact: !nextCursor }
    return { items, count, href: path && viewer.pathOf(path) + queryStringOf(filter) }
  } catch (error) {
    if (isRefused(error)) return undefined
    throw error
  }
}

async function relatedList(referrer: Referrer, id: string, isAmbiguous: boolean, viewer: Viewer) {
  const found = await findReferring(referrer, id, viewer)
  if (!found) return []
  const { items, count, href } = found
  const { field: name, get, singular, plural } = referrer
  const { fields: given = [], useCases } = pagesByGet.get(get) ?? {}
  const all = given.map(resolveField)
  const [field, fields] = [all.find((each) => each.name === name), all.filter((each) => each.name !== name)]
  const path = referrer.path && viewer.pathOf(referrer.path)

  const mayCreate = await viewer.may(useCases?.create)
  const canAdd =
    path && mayCreate && field && !field.readOnly && !(field.type.options.unique && items.length > 0)
  if (items.length === 0 && !canAdd) return []
  return {
    ...(await tableOf({ get, singular, fields }, items, COLUMNS, viewer)),
    fields: describeFields(fields),
    singular,
    plural,
    path,
    via: isAmbiguous ? field?.label : undefined,
    count: countText(count, viewer),
    links: { list: items.length > 0 && href, add: canAdd && `${path}/new${queryStringOf({ [name]: id })}` },
  }
}

/** For each field that refers to this record: what the template `record-related` shows. */
export async function relatedLists(get: UseCase, { id }: AnyRecord, viewer: Viewer) {
  const references = referencesByGet.get(get)
  const referrers = references?.to(references.collection)?.referrers ?? []
  const lists = referrers.map((referrer) => {
    const isAmbiguous =
      referrer.get === get || referrers.some((each) => each !== referrer && each.get === referrer.get)
    return relatedList(referrer, id, isAmbiguous, viewer)
  })
  return (await Promise.all(lists)).flat()
}
