import type Joi from 'joi'
import { instrument, isObserved } from '../instrumentation/activity.js'
import { runAsActor } from '../async/call-context.js'
import type { Awaitable } from '../async/control-flow.js'
import { authorise, forLookups, type Access, type Actor, type ActorFor } from './actor.js'
import { onlyKeysOf } from './output-filter.js'
import { validator } from './validate.js'

/**
 * The third argument of a use case: what the transport knows about the request. Pass it on when one use case calls
 * another.
 */
export interface Call {
  /** Aborts when the request has run out of time. Pass it to `fetch` and other slow work. */
  readonly signal?: AbortSignal
  /** The client's IP address, as rate limits count it. For IPv6 it is the /64 prefix. */
  readonly client?: string
  /** The client's `User-Agent`, cut to 300 characters. */
  readonly userAgent?: string
  /** The locales and the time zone of the client's browser, as far as it has sent them. */
  readonly browser?: { locale: string[]; timeZone?: string }
  /** The request body's bytes, on a route with `rawBody: true`. */
  readonly rawBody?: Buffer
  /** The versions from the `If-Match` header. `ifUnchanged` reads them. */
  readonly versions?: number[]
}

/** The argument of `useCase`. */
export interface UseCaseDefinition<A extends Access, In, Out> {
  /** Its name in traces. Defaults to the name of the first route, GraphQL field or channel that serves it. */
  label?: string
  /** Who may call it. There is no default. */
  access: A
  /** The schema of its input. Invalid input is a 422 that names every bad field. */
  input: Joi.ObjectSchema<In>
  /**
   * The schema of its result. Fields that are not in it are removed from every response, nested ones too. Its
   * other rules are not checked. If `run` returns a stream of batches, this describes one row.
   */
  output?: Joi.Schema
  /**
   * The business logic. It gets the caller, the validated input and the `Call`. The caller is `null` only if
   * `access` is `'public'`.
   */
  run: (actor: ActorFor<A>, input: In, call: Call) => Awaitable<Out>
  /**
   * On an `idempotent` route, a repeated request gets the stored result, and `run` is not called. This is called in its
   * place. Throw if the caller has since lost access to that result.
   */
  beforeReplay?: (actor: ActorFor<A>, input: In) => Awaitable<unknown>
  /**
   * Tells a resource's pages whether to offer it, if `access` does not say it all. It gets the parameters of the page's
   * path. It protects nothing, so `run` must check too.
   */
  isOffered?: (actor: ActorFor<A>, params: Record<string, string>) => Awaitable<boolean>
}

/**
 * A use case, which is a function: `await createPost(actor, input, call)`. Calling it checks access and validates
 * the input.
 */
export interface UseCase<Out = unknown> {
  (actor: Actor | null, input: unknown, call?: Call): Promise<Out>
  /** Its name in traces. */
  label?: string
  /** Who may call it. */
  access: Access
  /** The schema of its input. */
  input: Joi.ObjectSchema
  /** The schema of its result. */
  output?: Joi.Schema
  /** @internal */
  beforeReplay?(actor: Actor | null, input: unknown): Awaitable<unknown>
  /** @internal */
  isOffered?(actor: Actor | null, params: Record<string, string>): Awaitable<boolean>
  /** @internal Runs it without checking `access` and `input`, for a transport that has already done so. */
  unchecked(actor: Actor | null, input: unknown, call: Call): Awaitable<Out>
}

/**
 * Defines one thing that a caller can do, with its access rule, validation and logic. The same use case can serve
 * REST, GraphQL, WebSocket and forms.
 *
 * @example
 * const createPost = useCase({
 *   access: 'posts:write',
 *   input: Joi.object<{ title: string }, true>({ title: text(200).required() }),
 *   output: postSchema,
 *   async run(actor, { title }) {
 *     const post = { id: newId(), title, authorId: actor.id }
 *     await posts.insert(post)
 *     return post
 *   },
 * })
 */
export function useCase<A extends Access, In, Out>(definition: UseCaseDefinition<A, In, Out>): UseCase<Out> {
  const { label, access, input, output, run, beforeReplay, isOffered } = definition
  const check = validator(input)
  const runFiltered = output ? filtered(run, output) : run

  const isWrite = access.endsWith(':write')

  function unchecked(caller: ActorFor<A>, valid: In, call: Call): Awaitable<Out> {
    const actor = isWrite ? forLookups(caller) : caller
    if (!isObserved()) return runFiltered(actor, valid, call)
    return instrument({ kind: 'use case', name: made.label ?? 'use case' }, async () =>
      runFiltered(actor, valid, call),
    )
  }

  async function checked(actor: Actor | null, given: unknown, call: Call = {}) {
    authorise(actor, access)
    const valid = await check(given)
    return runAsActor(actor?.id ?? null, () => unchecked(actor, valid, call))
  }
  const made: UseCase<Out> = Object.assign(checked, {
    label,
    access,
    input,
    output,
    unchecked,
    beforeReplay,
    isOffered,
  })
  return made
}

function filtered<Args extends unknown[], Out>(run: (...args: Args) => Awaitable<Out>, output: Joi.Schema) {
  const filter = onlyKeysOf(output)
  async function* filterBatches(batches: AsyncIterable<unknown>) {
    for await (const batch of batches) yield Array.isArray(batch) ? batch.map(filter) : filter(batch)
  }
  return async (...args: Args): Promise<Out> => {
    const result = await run(...args)
    return isStream(result) ? (filterBatches(result) as Out) : filter(result)
  }
}

const isStream = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.asyncIterator in value
