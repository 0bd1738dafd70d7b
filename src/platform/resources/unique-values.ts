import { ignore } from '../core/errors/app-error.js'
import { fieldsWhere, type Values } from '../core/fields/values.js'
import type { Actor } from '../core/use-case/actor.js'
import { oneOf, type Filter } from '../services/store/filters.js'
import { collationKey } from '../services/store/text/ignore-case.js'
import type { Viewer } from '../transports/pages/resource/viewer.js'
import type { Declared } from './declare.js'
import type { AnyRecord } from './scope.js'

/** One value of a unique field. Two that would conflict have the same `key`. */
export interface UniqueValue {
  field: string
  key: string
  isTaken: boolean
}

/** Returns a function that lists the unique values of records that are not saved yet, and tells which are taken. */
export function createUniqueValues({ definition, scope, parts, open, asWriter }: Declared) {
  const unique = Object.entries(
    fieldsWhere(definition.fields, ({ options, sequence }) => options.unique && !sequence),
  )

  /** The policy does not apply, since a record that the caller can't see takes its value too. */
  async function uniqueValuesOf(caller: { actor: Actor }, records: Values[]) {
    const results = records.map((): UniqueValue[] => [])
    const ownerOf = (record: Values) => record[scope.key] ?? (parts.stamp(caller) as Values)[scope.key]
    for (const [field, { ignoresCase }] of unique) {
      const keyOf = (record: Values) =>
        JSON.stringify([field, ownerOf(record), ignoresCase ? collationKey(record[field]) : record[field]])
      const given = records.filter((record) => (record[field] ?? null) !== null)
      const holders = new Map<string, string>()
      for (const owner of new Set(given.map(ownerOf))) {
        const values = given.filter((each) => ownerOf(each) === owner).map((each) => each[field] as string)
        const where = { [scope.key]: owner, [field]: oneOf(values) } as Filter<AnyRecord>
        for await (const batch of open()(caller).stream(where, { sort: field }))
          for (const record of batch) holders.set(keyOf(record), record.id)
      }
      for (const [at, record] of records.entries()) {
        if (!given.includes(record)) continue
        const key = keyOf(record)
        results[at]?.push({ field, key, isTaken: holders.has(key) && holders.get(key) !== record.id })
      }
    }
    return results
  }

  return async function uniqueValues({ actor, params }: Viewer, records: Values[]): Promise<UniqueValue[][]> {
    if (unique.length === 0) return []
    const work = (caller: { actor: Actor }) => uniqueValuesOf(caller, records)
    const found = Promise.resolve(asWriter().unchecked(actor, { work, ...params }, {})) as Promise<
      UniqueValue[][]
    >
    // A replaced use case may need another permission.
    return (await found.catch(ignore('FORBIDDEN'))) ?? []
  }
}
