import { hash } from 'node:crypto'
import type { Collection } from 'mongodb'
import { fieldOf, MAX_DUPLICATES, notUnique } from '../documents.js'
import { isKeyField, plainFieldOf } from '../text/ignore-case.js'
import { presentIn } from './index-plan.js'
import type { Row } from './rows.js'

async function findDuplicates(rows: Collection<Row>, fields: string[]): Promise<string[][]> {
  const group = { _id: fields.map((field) => `$${field}`), first: { $min: '$_id' }, last: { $max: '$_id' } }
  const pipeline = [
    { $match: presentIn(fields) },
    { $group: group },
    { $match: { $expr: { $ne: ['$first', '$last'] } } },
    { $limit: MAX_DUPLICATES },
  ]
  const found = await rows
    .aggregate<{ first: string; last: string }>(pipeline, { allowDiskUse: true })
    .toArray()
  return found.map(({ first, last }) => [first, last])
}

/**
 * The rows have no collation keys yet, and must not change if the check fails, so this process compares them. It keeps
 * only an 8-byte number for each row, and reads the rows again if two numbers are the same.
 */
async function findDuplicatesIgnoringCase(rows: Collection<Row>, fields: string[]): Promise<string[][]> {
  const stored = fields.map(plainFieldOf)
  async function* values() {
    const projection = Object.fromEntries(stored.map((field) => [field, 1]))
    for await (const row of rows.find(presentIn(stored), { projection })) {
      const value = JSON.stringify(fields.map((field) => fieldOf(row, field)))
      yield { id: row._id, value, digest: parseInt(hash('sha1', value).slice(0, 13), 16) }
    }
  }

  const digests: number[] = []
  for await (const { digest } of values()) digests.push(digest)
  const repeated = new Set(
    Float64Array.from(digests)
      .sort()
      .filter((digest, at, all) => digest === all[at - 1]),
  )
  if (repeated.size === 0) return []

  const pairs: string[][] = []
  const idsByValue = new Map<string, string>()
  for await (const { id, value, digest } of values()) {
    const other = idsByValue.get(value)
    if (other !== undefined) pairs.push([other, id].sort())
    else if (repeated.has(digest)) idsByValue.set(value, id)
    if (pairs.length === MAX_DUPLICATES) break
  }
  return pairs
}

export async function checkUnique(rows: Collection<Row>, fields: string[]): Promise<void> {
  const pairs = await (fields.some(isKeyField) ? findDuplicatesIgnoringCase : findDuplicates)(rows, fields)
  if (pairs.length > 0) throw notUnique(rows.collectionName, fields, pairs.sort())
}
