import { AppError } from '../../core/errors/app-error.js'

const MAX_CHARACTERS = 16_000_000
/** Deeper than any document that the service reads, and so a bound on the walk. */
const MAX_DEPTH = 64

export const overBudget = (what: string) =>
  new AppError('BAD_REQUEST', `${what} is over the limit of 16 million characters`)

/** Aliases can repeat one long text hundreds of times, which costs nothing until it is serialised. */
export const isTooLarge = (result: unknown) => charactersIn(result) > MAX_CHARACTERS

/** Roughly the length of a value's JSON. With `seen`, an object counts only the first time that it is met. */
export function charactersIn(value: unknown, seen?: WeakSet<object>, depth = 0): number {
  if (typeof value === 'string') return value.length
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return 1
  if (depth > MAX_DEPTH || seen?.has(value)) return 1
  seen?.add(value)

  let characters = 0
  for (const [key, child] of Object.entries(value))
    characters += key.length + charactersIn(child, seen, depth + 1)
  return characters
}

export type Budget = ReturnType<typeof createBudget>

/** Bounds what one operation hands to its resolvers and gets back, whether or not it selects any of that. */
export function createBudget() {
  const loaded = new WeakSet<object>()
  let spent = 0
  let lastTurn: Promise<unknown> = Promise.resolve()
  let hasRefused = false

  function charge(result: unknown): unknown {
    // A bare text is in the result, which has a limit of its own.
    if (typeof result === 'object') spent += charactersIn(result, loaded)
    return result
  }

  function run(args: object, resolve: () => unknown): unknown {
    spent += charactersIn(args)
    hasRefused = spent > MAX_CHARACTERS
    if (hasRefused) throw overBudget('The data that this operation reads')
    const result = resolve()
    return result instanceof Promise ? result.then(charge) : charge(result)
  }

  return {
    hasRefused: () => hasRefused,
    run,
    /** For pages: started together, they would all be read before the first was charged. */
    runInTurn(args: object, resolve: () => unknown): Promise<unknown> {
      const result = lastTurn.then(() => run(args, resolve))
      lastTurn = result.catch(() => undefined)
      return result
    },
  }
}
