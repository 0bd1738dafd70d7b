import type { Db, Document, IndexDescription } from 'mongodb'
import { unavailable } from '../../errors/app-error.js'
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
import type { Collection, CollectionSpec, Doc, Filter, Paging, Where } from '../store.js'
import { ask, TIMEOUT_MS } from './ask.js'
import type { Recovery } from './recovery.js'

/** `_expires` repeats the expiry time as a date, the only type that a TTL index reads. */
type Row = Document & { _id: string; _expires?: Date | null }

const keysOf = (fields: string[]) => ({ ...Object.fromEntries(fields.map((field) => [field, 1])), _id: 1 })

export function indexesOf<T>({ indexes = [], unique = [], expires }: CollectionSpec<T>): IndexDescription[] {
  return [
    ...indexes.map((fields) => ({ key: keysOf(fields) })),
    ...unique.map((field) => ({ key: { [field]: 1 }, unique: true, sparse: true })),
    ...(expires ? [{ key: { _expires: 1 }, expireAfterSeconds: 0 }] : []),
  ]
}

export function mongoCollection<T extends Doc>(
  db: Db,
  spec: CollectionSpec<T>,
  { write }: Recovery,
): Collection<T> {
  const rows = db.collection<Row>(checkName(spec.name), { timeoutMS: TIMEOUT_MS })

  const toDoc = ({ _id, _expires, ...fields }: Row) => ({ id: _id, ...fields }) as T
  const toFilter = (conditions: Condition[]) => Object.fromEntries(conditions)
  const one = (id: string, where?: Filter<T>) => ({ ...toFilter(conditionsOf(where)), _id: { $eq: id } })

  function toFields(doc: Partial<T>): Document {
    const expiry = spec.expires && doc[spec.expires]
    return {
      ...definedOnly(doc),
      ...(expiry !== undefined && { _expires: typeof expiry === 'string' ? new Date(expiry) : null }),
    }
  }

  function find(where: Where<T>, cursor?: string) {
    const branches = branchesOf(spec, where)
    const filters = branches.map(({ conditions }) => ({
      ...toFilter(conditions),
      ...(cursor && { _id: { $lt: cursor } }),
    }))
    const [only] = branches.length === 1 ? branches : []
    const filter = filters.length > 0 ? { $or: filters } : { _id: { $in: [] } }
    return rows.find(filter, {
      sort: { _id: -1 },
      hint: only?.index && keysOf(only.index),
      timeoutMS: TIMEOUT_MS,
      timeoutMode: 'iteration',
    })
  }

  const pageCursor = (where: Where<T>, { limit, cursor }: Paging) => find(where, cursor).limit(limit + 1)

  return {
    async get(id) {
      const row = await ask(rows.findOne(one(id)))
      return row ? toDoc(row) : undefined
    },

    getMany: async (ids) => (await ask(rows.find({ _id: { $in: ids } }).toArray())).map(toDoc),

    insert: async (doc) => void (await write(rows.insertOne({ _id: doc.id, ...toFields(doc) }))),

    async update(id, changes, { where, increment } = {}) {
      const update: Document = { $set: toFields(changes), ...(increment && { $inc: { [increment]: 1 } }) }
      const before = await write(rows.findOneAndUpdate(one(id, where), update))
      return before ? applyChanges(toDoc(before), changes, increment) : undefined
    },

    async delete(id, where) {
      const row = await write(rows.findOneAndDelete(one(id, where)))
      return row ? toDoc(row) : undefined
    },

    page: async (where, paging) =>
      toPage((await ask(pageCursor(where, paging).toArray())).map(toDoc), paging.limit),

    async *stream(where) {
      const cursor = find(where).batchSize(STREAM_BATCH)
      try {
        while (await ask(cursor.hasNext())) yield cursor.readBufferedDocuments().map(toDoc)
        // A cursor that is closed from outside just says that there is no more.
        if (cursor.killed) throw unavailable('The database was closed')
      } finally {
        cursor.close().catch(() => undefined)
      }
    },

    explain: (where, paging) => pageCursor(where, paging).explain('executionStats'),
  }
}
