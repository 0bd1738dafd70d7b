import type { Db, Document } from 'mongodb'

export const SPECS = '_specs'

/**
 * One document in `_specs`: what the store has created for a collection. This record is the only way to tell the store's
 * indexes from those that someone created by hand, which must never be dropped.
 */
interface SpecRecord {
  /** The name of the collection. */
  _id: string
  indexes?: string[]
  /** The fields whose words are indexed. It is set only once every document has those words. */
  searchable?: string[]
  /** The `WORDS_VERSION` that produced those words. Version 1 did not record it. */
  wordsVersion?: number
  /** The fields that have collation keys. A field is added only once every document has its key. */
  ignoreCase?: string[]
}

export async function openSpecRecords(db: Db) {
  const collection = db.collection<SpecRecord>(SPECS)
  const byName = new Map((await collection.find().toArray()).map((record) => [record._id, record]))

  return {
    all: () => [...byName.values()],
    get: (name: string) => byName.get(name),

    async update(name: string, update: Document): Promise<void> {
      const record = await collection.findOneAndUpdate({ _id: name }, update, {
        upsert: true,
        returnDocument: 'after',
      })
      if (record) byName.set(name, record)
    },
  }
}
