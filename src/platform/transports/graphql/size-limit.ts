import { AppError } from '../../core/errors/app-error.js'
import { waitForTimeSlice, yieldIfBusy } from '../../core/async/time-slices.js'

const MAX_CHARACTERS = 16_000_000
/** Limits the recursion. It is deeper than any JSON that the service accepts. */
const MAX_DEPTH = 64
/** How many Query fields run at once. If all started together, all would be loaded before any was counted. */
const QUEUE_COUNT = 8
/** JSON writes most of these as six characters. */
// eslint-disable-next-line no-control-regex
const CONTROL = /[\0-\x08\v\f\x0e-\x1f]/

export const overSizeLimit = (what: string) =>
  new AppError('BAD_REQUEST', `${what} is over the limit of 16 million characters`)

export const readsTooMuch = () => overSizeLimit('The data that this operation reads')

/** Aliases can repeat one long string hundreds of times, which uses no memory until the result is serialised. */
export const isTooLarge = (result: unknown) => charactersIn(result) > MAX_CHARACTERS

/**
 * Roughly the length of a value's JSON, counted no further than the limit. With `seen`, it is the size in memory
 * instead: an object counts only the first time that it is met, and JSON's escapes do not count.
 */
export function charactersIn(root: unknown, seen?: WeakSet<object>): number {
  let characters = 0
  function walk(value: unknown, depth: number): void {
    if (characters > MAX_CHARACTERS) return
    if (typeof value === 'string') {
      characters += !seen && CONTROL.test(value) ? JSON.stringify(value).length : value.length
      return
    }
    characters++
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return
    if (depth > MAX_DEPTH || seen?.has(value)) return
    seen?.add(value)
    if (Array.isArray(value)) {
      for (const item of value) walk(item, depth + 1)
      characters += value.length
      return
    }
    for (const key of Object.keys(value)) {
      characters += key.length
      walk((value as Record<string, unknown>)[key], depth + 1)
    }
  }
  walk(root, 0)
  return characters
}

export type SizeLimit = ReturnType<typeof createSizeLimit>

/**
 * Limits the total size of one operation's resolver arguments and results, including fields that it does not
 * select.
 */
export function createSizeLimit(isHeavy: boolean) {
  const loaded = new WeakSet<object>()
  const queues: Promise<unknown>[] = []
  let started = 0
  let total = 0
  let isExceeded = false

  function countResult(result: unknown): unknown {
    // A plain string goes straight into the result, which has a size limit of its own.
    if (typeof result === 'object') total += charactersIn(result, loaded)
    return result
  }

  function run(args: object, resolve: () => unknown): unknown {
    if (!isExceeded) total += charactersIn(args)
    isExceeded = total > MAX_CHARACTERS
    if (isExceeded) throw readsTooMuch()
    const result = resolve()
    return result instanceof Promise ? result.then(countResult) : countResult(result)
  }

  return {
    isExceeded: () => isExceeded,
    run,
    /**
     * Runs a Query field in one of the queues. Pages are large, so they share one extra queue and run one at a
     * time.
     */
    runQueued(args: object, resolve: () => unknown, isPage: boolean): Promise<unknown> {
      const queue = isPage ? QUEUE_COUNT : started++ % QUEUE_COUNT
      const result = (queues[queue] ?? Promise.resolve()).then(async () => {
        await yieldIfBusy()
        const value = await run(args, resolve)
        // GraphQL builds this field's part of the result as soon as it has the value.
        await (isHeavy ? waitForTimeSlice() : yieldIfBusy())
        return value
      })
      queues[queue] = result.catch(() => undefined)
      return result
    },
  }
}
