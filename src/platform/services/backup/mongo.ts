import {
  BSON,
  MongoBulkWriteError,
  MongoServerError,
  type ClientSession,
  type Collection,
  type CollectionInfo,
  type Db,
  type Document,
} from 'mongodb'
import { MIGRATIONS, type MigrationRecord } from '../store/migrate.js'
import { SPECS } from '../store/mongo/spec-records.js'
import { toDoc, wordEntries, type Row } from '../store/mongo/rows.js'
import { hasTransactions } from '../store/mongo/transactions.js'
import { WORDS_VERSION } from '../store/text/search-words.js'
import type { Doc } from '../store/documents.js'
import { KINDS, type Frame } from './archive.js'
import { documentsIn, layoutOf, type Layout } from './mongo-to-sqlite.js'
import { BATCH_BYTES, type Batch, type CollectionHeader, type Database } from './types.js'

/** Collections that are not backed up: file content is copied as blobs, and the others are recreated automatically. */
const NOT_DATA = /^(blobs\.(files|chunks)|_probes|system\.(views|profile|buckets\..*))$/
const UNAUTHORIZED = 13
const FAILED_VALIDATION = 121
const SNAPSHOT_TOO_OLD = 239
/** The driver reads a whole reply, of up to 16 MiB, before it gives its first document. */
const CURSOR_BATCH = 500

/** The driver lets `readConcernLevel` in the URL override a session's snapshot, so each read names its own level. */
const readOptions = (session?: ClientSession) =>
  ({ session, readConcern: { level: session ? 'snapshot' : 'local' } }) as const

function explainSnapshotError(error: unknown): never {
  if (!(error instanceof MongoServerError && error.code === SNAPSHOT_TOO_OLD)) throw error
  const advice = "raise MongoDB's minSnapshotHistoryWindowInSeconds, which defaults to 300"
  throw new Error(`reading the documents took longer than MongoDB keeps a snapshot: ${advice}`, {
    cause: error,
  })
}

/** Every value keeps its BSON type, so that what a fork wrote through the driver comes back as it was. */
function rowsOf({ kind, payload }: Frame, searchable: string[]): Document[] {
  if (kind === KINDS.bson) {
    return Array.from(documentsIn(payload), (bytes) =>
      BSON.deserialize(bytes, { promoteValues: false, bsonRegExp: true }),
    )
  }
  return payload
    .toString()
    .split('\n')
    .map((line) => {
      const { id, ...fields } = JSON.parse(line) as Doc
      return searchable.length > 0
        ? { _id: id, ...fields, _words: wordEntries(fields, searchable) }
        : { _id: id, ...fields }
    })
}

/**
 * A document may be older than its collection's validator. Bypassing that takes a privilege which the readWrite
 * role lacks, so such a user can restore only valid documents.
 */
async function insertPastValidator(collection: Collection, rows: Document[]): Promise<void> {
  try {
    await collection.insertMany(rows, { bypassDocumentValidation: true })
    return
  } catch (error) {
    if (!(error instanceof MongoServerError && error.code === UNAUTHORIZED)) throw error
  }
  await collection.insertMany(rows).catch((error: unknown) => {
    if (!(error instanceof MongoBulkWriteError && error.code === FAILED_VALIDATION)) throw error
    // The insert stops at the first document that fails.
    const id = String(rows[error.insertedCount]?._id)
    const advice = 'Restore as a user with the bypassDocumentValidation privilege, which the dbAdmin role has'
    throw new Error(`the document ${id} does not pass the validator. ${advice}`, { cause: error })
  })
}

export function mongoDatabase(db: Db): Database {
  async function list(): Promise<CollectionInfo[]> {
    const all = await db.listCollections({}, { nameOnly: false }).toArray()
    return all.filter(({ name }) => !NOT_DATA.test(name)).sort((a, b) => a.name.localeCompare(b.name))
  }
  const namesOf = (infos: CollectionInfo[]) => infos.map(({ name }) => name).join('$')

  /**
   * Starts a snapshot session, whose first read fixes its point in time. A collection created around that time would be
   * missed or unreadable, so it starts again if the list of collections has changed.
   */
  async function startSnapshot(): Promise<{ session: ClientSession; infos: CollectionInfo[] }> {
    for (;;) {
      const infos = await list()
      const session = db.client.startSession({ snapshot: true })
      // Reading a collection that does not exist would not fix the snapshot's time.
      const first = infos.find(
        ({ name, type, options }) => type === 'collection' && !options?.capped && !name.startsWith('system.'),
      )
      if (first) await db.collection(first.name).findOne({}, readOptions(session))
      if (namesOf(await list()) === namesOf(infos)) return { session, infos }
      await session.endSession()
    }
  }

  async function headerOf({ name, type, options = {} }: CollectionInfo): Promise<CollectionHeader> {
    const all = type === 'view' ? [] : await db.collection(name).indexes()
    const indexes = all.filter((index) => index.name !== '_id_' && !('clustered' in index))
    return { name, mongo: BSON.EJSON.stringify({ options, indexes } satisfies Layout, { relaxed: false }) }
  }

  async function* read(name: string, session?: ClientSession): AsyncIterable<Batch> {
    let batch: Buffer[] = []
    let bytes = 0
    const full = (): Batch => ({ kind: KINDS.bson, payload: Buffer.concat(batch), count: batch.length })
    try {
      const cursor = db
        .collection(name)
        .find<Buffer>({}, { ...readOptions(session), raw: true, batchSize: CURSOR_BATCH })
      for await (const document of cursor) {
        batch.push(document)
        bytes += document.length
        if (bytes < BATCH_BYTES) continue
        yield full()
        batch = []
        bytes = 0
      }
    } catch (error) {
      explainSnapshotError(error)
    }
    if (batch.length > 0) yield full()
  }

  return {
    kind: 'mongodb',

    async snapshot(note) {
      const hasSnapshots = await hasTransactions(db)
      if (!hasSnapshots)
        note('On a standalone MongoDB, writes that are made meanwhile may be in the backup in part')
      const { session, infos } = hasSnapshots
        ? await startSnapshot()
        : { session: undefined, infos: await list() }

      const isSystemCollection = ({ name }: CollectionInfo) => name.startsWith('system.')
      for (const { name } of infos.filter(isSystemCollection))
        note(`The collection ${name} is NOT in the backup`)
      const records = await db.collection<Row>(MIGRATIONS).find({}, readOptions(session)).toArray()

      return {
        collections: await Promise.all(infos.filter((info) => !isSystemCollection(info)).map(headerOf)),
        migrations: records.map(toDoc<MigrationRecord>),
        async *documents(name) {
          const { type, options } = infos.find((info) => info.name === name) ?? {}
          // MongoDB has no snapshot of a capped collection.
          if (type !== 'view') yield* read(name, options?.capped ? undefined : session)
        },
        close: async () => session?.endSession(),
      }
    },

    async nonEmptyCollections() {
      const nonEmptyCollections: string[] = []
      for (const { name, type } of await list()) {
        if (name !== SPECS && (type === 'view' || (await db.collection(name).findOne({}, readOptions()))))
          nonEmptyCollections.push(name)
      }
      return nonEmptyCollections
    },

    async drop(unwanted) {
      for (const { name } of await list()) if (unwanted.includes(name)) await db.dropCollection(name)
    },

    async create({ name, mongo, derived }) {
      const { options, indexes }: Layout = mongo ? layoutOf(mongo) : { options: {}, indexes: [] }
      await db.command({ create: name, ...options })
      // Adding the search words now is several times faster than letting the first startup update every document.
      const specs = db.collection<Row>(SPECS)
      if (!mongo) await specs.deleteOne({ _id: name })
      return {
        async add(batch) {
          const rows = rowsOf(batch, derived?.searchable ?? [])
          if ('validator' in options) await insertPastValidator(db.collection(name), rows)
          else await db.collection(name).insertMany(rows)
          return rows.length
        },
        async finish() {
          if (indexes.length > 0) await db.command({ createIndexes: name, indexes })
          if (derived) await specs.insertOne({ _id: name, ...derived, wordsVersion: WORDS_VERSION })
        },
      }
    },

    close: () => {},
  }
}
