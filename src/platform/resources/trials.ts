import { lazy } from '../core/async/control-flow.js'
import type { Values } from '../core/fields/values.js'
import type { Actor } from '../core/use-case/actor.js'
import type { UseCase } from '../core/use-case/use-case.js'
import { validator } from '../core/use-case/validate.js'
import type { Viewer } from '../transports/pages/resource/viewer.js'
import type { Declared } from './declare.js'
import type { ResourceParts } from './parts.js'
import { createUniqueValues, type UniqueValue } from './unique-values.js'
import { createUseCase } from './use-cases/create.js'
import { updateUseCase } from './use-cases/update.js'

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
  resource: Declared,
  admit: (useCase: UseCase, viewer: Viewer) => Promise<void>,
): Trials {
  const { definition, parts, policy, open, useCases } = resource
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

  return {
    run: (name, viewer, input) => trials()[name](viewer, input),
    uniqueValues: createUniqueValues(resource),
  }
}
