import type { Db, Document, IndexDescription } from 'mongodb'
import {
  applyChanges,
  branchesOf,
  checkName,
  conditionsOf,
  definedOnly,
  STREAM_BATCH,
  toPage,
  type Condition,
} from '../query.js'
import type { Collection, CollectionSpec, Doc, Filter, Where } from '../store.js'
import { translate } from './errors.js'

/** A server that hangs must still give the caller a 503 within five seconds. */
export const TIMEOUT_MS = 4000

/** `_expires` repeats the expiry time as a date, the only type that a TTL index reads. */
type Row = Document & { _id: string; _expires?: Date }

const keysOf = (fields: string[]) => ({ ...Object.fromEntries(fields.map((field) => [field, 1])), _id: 1 })

export function indexesOf<T>({ indexes = [], unique = [], expires }: CollectionSpec<T>): IndexDescription[] {
  return [
    ...indexes.map((fields) => ({ key: keysOf(fields) })),
    ...unique.map((field) => ({ key: { [field]: 1 }, unique: true, sparse: true })),
    ...(expires ? [{ key: { _expires: 1 }, expireAfterSeconds: 0 }] : []),
  ]
}

export function mongoCollection<T extends Doc>(db: Db, spec: CollectionSpec<T>): Collection<T> {
  const rows = db.collection<Row>(checkName(spec.name), { timeoutMS: TIMEOUT_MS })

  const toDoc = ({ _id, _expires, ...fields }: Row) => ({ id: _id, ...fields }) as T
  const toFilter = (conditions: Condition[]) => Object.fromEntries(conditions)
  const one = (id: string, where?: Filter<T>) => ({ ...toFilter(conditionsOf(where)), _id: { $eq: id } })

  function toFields(doc: Partial<T>): Document {
    const expiry = spec.expires && doc[spec.expires]
    return { ...definedOnly(doc), ...(typeof expiry === 'string' && { _expires: new Date(expiry) }) }
  }

  function find(where: Where<T>, cursor?: string) {
    const branches = branchesOf(spec, where)
    const filters = branches.map(({ conditions }) => ({
      ...toFilter(conditions),
      ...(cursor && { _id: { $lt: cursor } }),
    }))
    const index =
      branches.length === 1 ? spec.indexes?.find((fields) => fields === branches[0]?.index) : undefined
    const filter = filters.length > 0 ? { $or: filters } : { _id: { $in: [] } }
    return rows.find(filter, {
      sort: { _id: -1 },
      hint: index && keysOf(index),
      timeoutMS: TIMEOUT_MS,
      timeoutMode: 'iteration',
    })
  }

  return {
    async get(id) {
      const row = await rows.findOne(one(id)).catch(translate)
      return row ? toDoc(row) : undefined
    },

    getMany: async (ids) =>
      (
        await rows
          .find({ _id: { $in: ids } })
          .toArray()
          .catch(translate)
      ).map(toDoc),

    insert: async (doc) => void (await rows.insertOne({ _id: doc.id, ...toFields(doc) }).catch(translate)),

    async update(id, changes, { where, increment } = {}) {
      const update: Document = { $set: toFields(changes), ...(increment && { $inc: { [increment]: 1 } }) }
      const before = await rows.findOneAndUpdate(one(id, where), update).catch(translate)
      return before ? applyChanges(toDoc(before), changes, increment) : undefined
    },

    async delete(id, where) {
      const row = await rows.findOneAndDelete(one(id, where)).catch(translate)
      return row ? toDoc(row) : undefined
    },

    async page(where, { limit, cursor }) {
      const found = await find(where, cursor)
        .limit(limit + 1)
        .toArray()
        .catch(translate)
      return toPage(found.map(toDoc), limit)
    },

    async *stream(where) {
      const cursor = find(where).batchSize(STREAM_BATCH)
      try {
        while (await cursor.hasNext().catch(translate)) yield cursor.readBufferedDocuments().map(toDoc)
      } finally {
        await cursor.close()
      }
    },

    explain: (where, { limit, cursor }) =>
      find(where, cursor)
        .limit(limit + 1)
        .explain('executionStats'),
  }
}
