import { AppError } from '../core/errors/app-error.js'
import { msg } from '../core/messages/message.js'
import type { Values } from '../core/fields/values.js'
import { isRecord } from '../core/text/json.js'
import type { Actor } from '../core/use-case/actor.js'
import { applyChanges, incrementsOf } from '../services/store/documents.js'
import { alsoMatching, except, refuseUndefined } from '../services/store/filters.js'
import type { Filter, Where } from '../services/store/filters.js'
import type { Store } from '../services/store/store.js'
import { indexedKeysOf, matcherOf } from './collection-spec.js'
import type { ResourceDefinition } from './definition.js'
import type { Names } from './names.js'
import type { AnyRecord, Records, Scope } from './scope.js'

type Caller = { actor: Actor }
type Alternatives = Filter<AnyRecord>[]

export type Policy = ReturnType<typeof createPolicy>

/** Applies a resource's `policy`: the filter for the records that a caller can reach. */
export function createPolicy(
  definition: ResourceDefinition,
  names: Names,
  scope: Scope,
  transaction: Store['transaction'],
) {
  const { policy, fields } = definition
  const known = [...Object.keys({ ...fields, ...scope.fields }), 'id', 'createdAt', 'updatedAt']
  const indexed = indexedKeysOf(definition, scope)

  /** A promise, a misspelt field or an undefined value could each match every record, so none of them is a filter. */
  function check(filter: unknown): asserts filter is Filter<AnyRecord> {
    if (!isRecord(filter) || filter instanceof Promise)
      throw new Error(`The policy of ${names.one} must return a filter, and not be async. {} is every record`)
    const unknown = Object.keys(filter).find(
      (key) => !known.includes(key) || fields[key]?.rows || fields[key]?.files,
    )
    if (unknown) throw new Error(`The policy of ${names.one} can't test ${unknown}`)
    refuseUndefined(filter)
  }

  /** Returns `undefined` if the caller can reach every record. */
  function alternativesFor(caller: Caller): Alternatives | undefined {
    if (!policy || caller.actor.isJob) return undefined
    const alternatives = [policy(caller) as Where<AnyRecord>].flat()
    alternatives.forEach(check)
    return alternatives.some((filter) => Object.keys(filter).length === 0) ? undefined : alternatives
  }

  /** The policy's conditions choose an index where they can. The others are tested on the records that are found. */
  function both(filter: Filter<AnyRecord>, allowed: Filter<AnyRecord>): Filter<AnyRecord> {
    const [merged, rest]: [Values, Values] = [{ ...filter }, {}]
    for (const [key, test] of Object.entries(allowed))
      (indexed.includes(key) && merged[key] === undefined ? merged : rest)[key] = test
    return Object.keys(rest).length > 0 ? alsoMatching<AnyRecord>(merged, rest) : merged
  }

  function refusal([allowed = {}]: Alternatives, record: AnyRecord): AppError {
    const errors = Object.entries(allowed)
      .filter(([key, test]) => key in fields && !matcherOf({ [key]: test }, fields)(record))
      .map(([field]) => ({ field, message: msg("{field} can't have this value for you", { field }) }))
    return new AppError(
      'FORBIDDEN',
      `You would not have access to this ${names.words}, so it was not saved`,
      {
        errors,
      },
    )
  }

  function restrict(all: Records, alternatives: Alternatives): Records {
    const isAllowed = matcherOf(alternatives, fields)
    // A record that matches two alternatives belongs to the first, so that it is counted once.
    const within = (where: Where<AnyRecord>) =>
      [where]
        .flat()
        .flatMap((filter) =>
          alternatives.map((each, at) => except(both(filter, each), alternatives.slice(0, at))),
        )
    const get = (id: string) =>
      all.get(id).then((record) => (record && isAllowed(record) ? record : undefined))
    function requireAllowed(record: AnyRecord): void {
      if (!isAllowed(record)) throw refusal(alternatives, record)
    }

    return {
      get,
      getMany: (ids) => all.getMany(ids).then((records) => records.filter(isAllowed)),
      page: (where, options) => all.page(within(where), { ...options, mayScanSort: true }),
      count: (where, options) => all.count(within(where), options),
      aggregate: (where, options) => all.aggregate(within(where), options),
      stream: (where, options) => all.stream(within(where), { ...options, mayScanSort: true }),
      async insert(record) {
        requireAllowed(record)
        await all.insert(record)
      },
      update: (id, changes, options) =>
        transaction(async () => {
          const record = await get(id)
          if (!record) return undefined
          requireAllowed(applyChanges(record, changes, incrementsOf(options?.increment)).after)
          return all.update(id, changes, options)
        }),
      delete: (id, where) => transaction(async () => (await get(id)) && all.delete(id, where)),
    }
  }

  return {
    /** Narrows the records of the caller's scope to those of the policy. */
    restrict(caller: Caller, records: Records): Records {
      const alternatives = alternativesFor(caller)
      return alternatives ? restrict(records, alternatives) : records
    },

    allows(caller: Caller, record: object): boolean {
      const alternatives = alternativesFor(caller)
      return !alternatives || matcherOf(alternatives, fields)(record)
    },
  }
}
