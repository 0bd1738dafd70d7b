import { lazy } from '../core/async/control-flow.js'
import type { Actor } from '../core/use-case/actor.js'
import type { UseCase } from '../core/use-case/use-case.js'
import { validator } from '../core/use-case/validate.js'
import type { Store } from '../services/store/store.js'
import type { Names } from './names.js'
import type { Records, Scope } from './scope.js'
import type { Sequences } from './sequences.js'

interface Dependencies {
  names: Names
  scope: Scope
  store: Store
  records: (caller: { actor: Actor }) => Records
  sequences: () => Sequences
}

/** Makes a resource's `for()`, with which code calls its use cases and reads its records. */
export function createForOwner(
  useCases: Record<string, UseCase>,
  { names, scope, store, records, sequences }: Dependencies,
) {
  const validators = Object.entries(useCases).map(([name, useCase]) => ({
    name,
    useCase,
    check: lazy(() => validator(useCase.input)),
  }))

  const ownersInTurn = new WeakMap<object, Set<string>>()

  /**
   * Prevents write skew. On MongoDB, two transactions conflict only if they change one document, so each could find a
   * time slot free and book it. Those that query one owner's records therefore all change a counter first.
   */
  async function takeTurn(caller: { actor: Actor }): Promise<void> {
    const transaction = store.mongo && store.currentTransaction()
    if (!transaction) return
    const ownerId = scope.ownerIdFor(names.many, caller) ?? ''
    const owners = ownersInTurn.get(transaction) ?? new Set()
    if (owners.has(ownerId)) return
    ownersInTurn.set(transaction, owners.add(ownerId))
    await sequences().next(`${names.many}:queries`, ownerId)
  }

  return function forOwner(owner: unknown): object {
    const { caller, input } = scope.actingFor(owner)
    const inTurn =
      <Args extends unknown[], Result>(query: (...args: Args) => Promise<Result>) =>
      (...args: Args) =>
        takeTurn(caller).then(() => query(...args))

    const bound = validators.map(({ name, useCase, check }) => {
      // Calling `unchecked` leaves the events' `actorId` as it is: `null` in a job, or whoever made the request.
      const run = async (given?: object) =>
        useCase.unchecked(caller.actor, await check()({ ...given, ...input }), {})
      return [name, name === 'list' || name === 'stats' ? inTurn(run) : run] as const
    })

    const { get, getMany, page, count, aggregate, stream } = records(caller)
    return {
      ...Object.fromEntries(bound),
      records: {
        get,
        getMany,
        page: inTurn(page),
        count: inTurn(count),
        aggregate: inTurn(aggregate),
        async *stream(...args: Parameters<Records['stream']>) {
          await takeTurn(caller)
          yield* stream(...args)
        },
      },
    }
  }
}
