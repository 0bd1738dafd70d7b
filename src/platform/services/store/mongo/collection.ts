import type { Db, Document, FindOptions, IndexDescription } from 'mongodb'
import {
  applyChanges,
  branchesOf,
  checkName,
  conditionsOf,
  definedOnly,
  inBatches,
  STREAM_BATCH,
  toPage,
  type Condition,
} from '../query.js'
import type { Collection, CollectionSpec, Doc, Filter, Paging, Where } from '../store.js'
import { TIMEOUT_MS } from './ask.js'
import type { Recovery } from './recovery.js'

/** `_expires` repeats the expiry time as a date, the only type that a TTL index reads. */
type Row = Document & { _id: string; _expires?: Date | null }

/** So that the server drops the work that `ask` has given up on. */
const IN_TIME = { maxTimeMS: TIMEOUT_MS }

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
  { read, write }: Recovery,
): Collection<T> {
  const rows = db.collection<Row>(checkName(spec.name))

  const toDoc = ({ _id, _expires, ...fields }: Row) => ({ id: _id, ...fields }) as T
  const one = (id: string, where?: Filter<T>) => toFilter([['id', id], ...conditionsOf(where)])

  function toFilter(conditions: Condition[], cursor?: string): Document {
    const tests: Document[] = conditions.map(([field, value]) => ({
      [field === 'id' ? '_id' : field]: { $eq: value },
    }))
    if (cursor) tests.push({ _id: { $lt: cursor } })
    return tests.length > 0 ? { $and: tests } : {}
  }

  function toUpdate(changes: Partial<T>, increment?: string): Document {
    const fields = toFields(changes)
    if (!increment) return { $set: fields }
    // A pipeline, since $inc refuses a null, and a field that is also set.
    const literals = Object.entries(fields).map(([field, value]: [string, unknown]) => [
      field,
      { $literal: value },
    ])
    const sum = { $add: [{ $ifNull: [`$${increment}`, 0] }, 1] }
    return [{ $set: { ...Object.fromEntries(literals), [increment]: sum } as Document }]
  }

  function toFields(doc: Partial<T>): Document {
    const expiry = spec.expires && doc[spec.expires]
    return {
      ...definedOnly(doc),
      ...(expiry !== undefined && { _expires: typeof expiry === 'string' ? new Date(expiry) : null }),
    }
  }

  function find(where: Where<T>, cursor?: string, options?: FindOptions) {
    const branches = branchesOf(spec, where)
    const filters = branches.map(({ conditions }) => toFilter(conditions, cursor))
    const [only] = branches.length === 1 ? branches : []
    const filter = filters.length > 0 ? { $or: filters } : { _id: { $in: [] } }
    return rows.find(filter, {
      sort: { _id: -1 },
      hint: only?.index && keysOf(only.index),
      ...IN_TIME,
      ...options,
    })
  }

  const pageCursor = (where: Where<T>, { limit, cursor }: Paging) => find(where, cursor).limit(limit + 1)

  return {
    async get(id) {
      const row = await read(rows.findOne(one(id), IN_TIME))
      return row ? toDoc(row) : undefined
    },

    getMany: async (ids) => (await read(rows.find({ _id: { $in: ids } }, IN_TIME).toArray())).map(toDoc),

    insert: async (doc) => void (await write(rows.insertOne({ _id: doc.id, ...toFields(doc) }, IN_TIME))),

    async update(id, changes, { where, increment } = {}) {
      const before = await write(rows.findOneAndUpdate(one(id, where), toUpdate(changes, increment), IN_TIME))
      return before ? applyChanges(toDoc(before), changes, increment) : undefined
    },

    async delete(id, where) {
      const row = await write(rows.findOneAndDelete(one(id, where), IN_TIME))
      return row ? toDoc(row) : undefined
    },

    page: async (where, paging) =>
      toPage((await read(pageCursor(where, paging).toArray())).map(toDoc), paging.limit),

    // The server ends a single batch at 16 MiB.
    stream: (where) =>
      inBatches(async (cursor) => {
        const batch = find(where, cursor, { limit: STREAM_BATCH, singleBatch: true })
        return (await read(batch.toArray())).map(toDoc)
      }),

    explain: (where, paging) => pageCursor(where, paging).explain('executionStats'),
  }
}
