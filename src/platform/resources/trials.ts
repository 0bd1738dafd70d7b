import Joi from 'joi'
import { lazy } from '../core/async/control-flow.js'
import { ignore } from '../core/errors/app-error.js'
import { fieldsWhere, type Values } from '../core/fields/values.js'
import type { Actor } from '../core/use-case/actor.js'
import type { UseCase } from '../core/use-case/use-case.js'
import { validator } from '../core/use-case/validate.js'
import { oneOf, type Filter } from '../services/store/filters.js'
import { collationKey } from '../services/store/text/ignore-case.js'
import type { Viewer } from '../transports/pages/resource/viewer.js'
import type { Declared } from './declare.js'
import type { ResourceParts } from './parts.js'
import type { AnyRecord } from './scope.js'
import { createUseCase } from './use-cases/create.js'
import { updateUseCase } from './use-cases/update.js'

/** One value of a unique field. Two that would conflict have the same `key`. */
interface UniqueValue {
  field: string
  key: string
  isTaken: boolean
}

export interface Trials {
  /**
   * Fails as the use case would, or resolves to the record that it would save. Call it in a transaction that you roll
   * back, since rules may write. Of a replaced use case, which might call another service, only access and input are checked.
   */
  run(name: 'create' | 'update', viewer: Viewer, input: object): Promise<Values>
  /** For each of up to 100 results of `run`: its unique values, and whether another stored record has them. */
  uniqueValues(viewer: Viewer, records: Values[]): Promise<UniqueValue[][]>
}

export function createTrials(
  { definition, names, scope, parts, policy, open, useCases }: Declared,
  admit: (useCase: UseCase, viewer: Viewer) => Promise<void>,
): Trials {
  const nothing = () => Promise.resolve()
  const unwritten = (caller: { actor: Actor }) =>
    policy.restrict(caller, { ...open()(caller), insert: nothing })
  const dry: ResourceParts = {
    ...parts,
    records: unwritten,
    publish: nothing,
    async saveChanges(caller, _previous, record) {
      await unwritten(caller).insert(record)
      return record
    },
  }

  function trialOf(name: 'create' | 'update', standard: UseCase) {
    const useCase = useCases[name] as UseCase
    const check = validator<Values>(useCase.input)
    return async (viewer: Viewer, input: object) => {
      const whole = { ...input, ...viewer.params }
      if (!definition.useCases?.[name]) return (await standard(viewer.actor, whole)) as Values
      await admit(useCase, viewer)
      return check(whole)
    }
  }
  const trials = lazy(() => ({
    create: trialOf('create', createUseCase(dry)),
    update: trialOf('update', updateUseCase(dry)),
  }))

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
  const findUnique = lazy(() =>
    parts.useCase({
      access: `${names.many}:write`,
      input: Joi.object<{ records: Values[] }>(),
      run: (caller, { records }) => uniqueValuesOf(caller, records),
    }),
  )

  return {
    run: (name, viewer, input) => trials()[name](viewer, input),

    async uniqueValues({ actor, params }, records) {
      if (unique.length === 0) return []
      const found = Promise.resolve(findUnique().unchecked(actor, { records, ...params }, {}))
      // A replaced use case may need another permission.
      return (await found.catch(ignore('FORBIDDEN'))) ?? []
    },
  }
}
