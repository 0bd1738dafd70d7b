import { MongoServerError, type ClientSession, type Db, type FindOptions, type Hint } from 'mongodb'
import { applyChanges, type Doc } from '../documents.js'
import type { Branch, DerivedFields, Key, Order, Queries, Spec, Table } from '../driver.js'
import type { Condition, Scalar } from '../filters.js'
import { createChunkedReads } from '../scheduling/large-documents.js'
import { isKeyField, pathOf, plainFieldOf } from '../text/ignore-case.js'
import { endOfPrefix } from '../text/search-words.js'
import { aggregatePipeline, toGroup } from './aggregate.js'
import { TIMEOUT_MS } from './errors.js'
import { createDocumentFinder } from './placeholders.js'
import { toDoc, toFilter, toRow, toUpdate, WORDS, type Row } from './rows.js'

/** MongoDB merges this many index scans in order. For more, it reads all their matches and sorts them. */
const MAX_MERGED_SCANS = 200
const WORDS_BATCH = 100

/** `maxTimeMS` makes the server stop work that the client has stopped waiting for. */
type Options = { session?: ClientSession; maxTimeMS: number; signal?: AbortSignal }

/** How a table reaches the database. Calls use the session of the current transaction, if there is one. */
export interface Access {
  read: <T>(call: (session?: ClientSession) => Promise<T>) => Promise<T>
  /** `ids` are those of the documents that it writes to. */
  write: <T>(ids: readonly string[], call: (session?: ClientSession) => Promise<T>) => Promise<T>
  /** The insert may be sent together with others. */
  insert: (row: Row) => Promise<unknown>
  inTransaction: () => boolean
  derived: () => DerivedFields
  indexName: (fields: string[]) => string
}

/**
 * In a rolling upgrade, the newer version may have dropped the index that this one hints at. The query then runs
 * again with no hint. A failed query would end a transaction, so there it gets no hint in the first place.
 */
async function withHint<T>(
  options: Options,
  hint: Hint | undefined,
  query: (options: Options & { hint?: Hint }) => Promise<T>,
): Promise<T> {
  if (options.session) return query(options)
  try {
    return await query({ ...options, hint })
  } catch (error) {
    if (error instanceof MongoServerError && /hint provided does not correspond/.test(error.message))
      return query(options)
    throw error
  }
}

const sortValueOf = (row: Row, field: string) =>
  ((isKeyField(field) ? row._caseless?.[plainFieldOf(field)] : row[field]) ?? null) as Scalar

function inMergeableParts(branch: Branch): Branch[] {
  const sets = branch.conditions.flatMap((each) =>
    each.kind === 'oneOf' && branch.index?.includes(each.field) ? each : [],
  )
  const [largest, ...rest] = sets.sort((a, b) => b.values.length - a.values.length)
  const size = Math.floor(MAX_MERGED_SCANS / rest.reduce((product, { values }) => product * values.length, 1))
  if (!largest || size < 1 || largest.values.length <= size) return [branch]

  const others = branch.conditions.filter((condition) => condition !== largest)
  return Array.from({ length: Math.ceil(largest.values.length / size) }, (_, part) => ({
    ...branch,
    conditions: [...others, { ...largest, values: largest.values.slice(part * size, (part + 1) * size) }],
  }))
}

export function mongoTable<T extends Doc>(db: Db, spec: Spec, access: Access): Table<T> {
  const rows = db.collection<Row>(spec.name)
  const read = <R>(call: (options: Options) => Promise<R>) =>
    access.read((session) => call({ session, maxTimeMS: TIMEOUT_MS }))
  const write = <R>(ids: readonly string[], call: (options: Options) => Promise<R>) =>
    access.write(ids, (session) => call({ session, maxTimeMS: TIMEOUT_MS }))
  // MongoDB skips its query planner only for a bare `_id`. An object there would be read as an operator.
  const filterById = (id: string, where: Condition[] = []) =>
    typeof id === 'string' && where.length === 0
      ? { _id: id }
      : toFilter({ conditions: [{ kind: 'equal', field: 'id', value: id }, ...where] })
  const filterByIds = (ids: string[], where: Condition[]) =>
    toFilter({ conditions: [{ kind: 'oneOf', field: 'id', values: ids }, ...where] })
  /** Without it, MongoDB would also try each index that has a field of the conditions. */
  const BY_ID = { hint: { _id: 1 } }

  function hintOf({ word, index = [] }: Branch): Hint {
    if (word) return access.indexName([WORDS])
    return index.length > 0 ? access.indexName(index) : { _id: 1 }
  }

  const documents = createDocumentFinder<T>(rows)
  const { getMany, newestBy } = createChunkedReads<T>(
    spec,
    (usesPlaceholders, ids) =>
      read((options) =>
        documents.find(usesPlaceholders && documents.hasLargeDocuments(), { _id: { $in: ids } }, options),
      ),
    access.inTransaction,
  )

  const anyOf = (branches: Branch[]) => ({ $or: branches.map(toFilter) })
  const newestFirst = (limit: number) => ({ sort: { _id: -1 }, limit, batchSize: limit + 1 }) as const
  const hintForAll = ([only, ...others]: Branch[]) => (only && others.length === 0 ? hintOf(only) : undefined)

  function keysCursor(branch: Branch, limit: number, order: Order | undefined, options: FindOptions) {
    const direction = order?.isDescending ? -1 : 1
    const fields = order?.field ? [pathOf(order.field), '_id'] : ['_id']
    return rows.find(toFilter(branch), {
      projection: Object.fromEntries(fields.map((field) => [field, 1])),
      sort: order && Object.fromEntries(fields.map((field) => [field, direction] as const)),
      limit,
      batchSize: limit,
      ...options,
    })
  }

  /** An aborted signal closes the query's connection, and MongoDB stops a read whose connection has closed. */
  function queries(signal?: AbortSignal): Queries<T> {
    const readCancellable = <R>(call: (options: Options) => Promise<R>) =>
      read((options) => call(signal ? { ...options, signal } : options))

    return {
      newest: newestBy(
        (mayUsePlaceholders, branches, limit, { isBoundedInBytes } = { isBoundedInBytes: false }) => {
          const usesPlaceholders = mayUsePlaceholders && (documents.hasLargeDocuments() || isBoundedInBytes)
          return readCancellable((options) =>
            withHint(options, hintForAll(branches), (hinted) =>
              documents.find(usesPlaceholders, anyOf(branches), { ...newestFirst(limit), ...hinted }),
            ),
          )
        },
        signal,
      ),

      async keys(branch, limit, order) {
        const keysOf = (part: Branch) =>
          readCancellable((options) =>
            withHint(options, hintOf(part), (hinted) => keysCursor(part, limit, order, hinted).toArray()),
          )
        const found = await Promise.all((order ? inMergeableParts(branch) : [branch]).map(keysOf))
        return found.flat().map((row): Key => ({
          id: row._id,
          value: order?.field ? sortValueOf(row, order.field) : null,
        }))
      },

      count: (branch, limit) =>
        readCancellable((options) =>
          withHint(options, hintOf(branch), (hinted) =>
            rows.countDocuments(toFilter(branch), { ...hinted, limit }),
          ),
        ),

      async aggregate(branch, grouping, limit) {
        const pipeline = aggregatePipeline(spec, branch, grouping, limit)
        const hint = branch.word || branch.conditions.length > 0 ? hintOf(branch) : undefined
        const found = await readCancellable((options) =>
          withHint(options, hint, (hinted) =>
            rows.aggregate(pipeline, { ...hinted, allowDiskUse: true }).toArray(),
          ),
        )
        return found.map((row) => toGroup(row, grouping))
      },
    }
  }

  return {
    async get(id) {
      const row = await read((options) => rows.findOne(filterById(id), options))
      return row ? toDoc(row) : undefined
    },

    getMany,

    /**
     * Reads index entries, and then seeks past the last word. The scan gives each document only once, so it can skip a
     * word whose documents all have an earlier one. Those documents are still found, by the earlier word.
     */
    async wordsStartingWith(prefix, limit) {
      const words = new Set<string>()
      const bounds = (from: string) => ({
        min: { [WORDS]: from, _id: '' },
        max: { [WORDS]: endOfPrefix(prefix), _id: '' },
      })
      for (let from = prefix; words.size <= limit;) {
        const scan = { ...bounds(from), hint: access.indexName([WORDS]), returnKey: true, limit: WORDS_BATCH }
        const entries = await read((options) =>
          rows.find<Record<typeof WORDS, string>>({}, { ...options, ...scan }).toArray(),
        )
        for (const entry of entries) words.add(entry[WORDS])
        if (entries.length < WORDS_BATCH) break
        from = `${entries.at(-1)?.[WORDS]}\u0001`
      }
      return [...words]
    },

    // Snapshot isolation detects a conflict only between two writes, so this has to change the documents.
    async hold(ids, where = []) {
      const { matchedCount } = await write(ids, (options) =>
        rows.updateMany(filterByIds(ids, where), { $inc: { _holds: 1 } }, { ...options, ...BY_ID }),
      )
      return matchedCount
    },

    async insert(doc) {
      await access.insert(toRow(doc, spec, access.derived()))
    },

    async insertMany(docs) {
      const all = docs.map((doc) => toRow(doc, spec, access.derived()))
      await write(
        docs.map(({ id }) => id),
        (options) => rows.insertMany(all, options),
      )
    },

    async upsert(doc) {
      const row = toRow(doc, spec, access.derived())
      await write([doc.id], (options) =>
        rows.replaceOne({ _id: { $eq: doc.id } }, row, { ...options, upsert: true }),
      )
    },

    async update(id, changes, where, increments) {
      const update = toUpdate(changes, increments, spec, access.derived())
      const before = await write([id], (options) =>
        rows.findOneAndUpdate(filterById(id, where), update, { ...options, ...BY_ID }),
      )
      return before ? applyChanges(toDoc<T>(before), changes, increments) : undefined
    },

    async updateMany(ids, changes, where, increments = []) {
      const update = toUpdate(changes, increments, spec, access.derived())
      const { matchedCount } = await write(ids, (options) =>
        rows.updateMany(filterByIds(ids, where), update, { ...options, ...BY_ID }),
      )
      return matchedCount
    },

    async delete(id, where) {
      const row = await write([id], (options) =>
        rows.findOneAndDelete(filterById(id, where), { ...options, ...BY_ID }),
      )
      return row ? toDoc(row) : undefined
    },

    async deleteMany(ids, where) {
      const { deletedCount } = await write(ids, (options) =>
        rows.deleteMany(filterByIds(ids, where), { ...options, ...BY_ID }),
      )
      return deletedCount
    },

    ...queries(),
    slow: queries,

    async explain(branches, limit, order) {
      const cursors = order
        ? branches
            .flatMap(inMergeableParts)
            .map((part) => keysCursor(part, limit, order, { hint: hintOf(part) }))
        : [rows.find(anyOf(branches), { ...newestFirst(limit), hint: hintForAll(branches) })]
      const [first, ...others] = await Promise.all(cursors.map((cursor) => cursor.explain('executionStats')))
      return others.length > 0 ? { ...first, others } : first
    },
  }
}
