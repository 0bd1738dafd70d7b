import type Joi from 'joi'
import type { Awaitable } from '../kit/flow.js'
import { authorise, type Access, type Actor, type ActorFor } from './actor.js'
import { validator } from './validate.js'

/** What a transport knows about a call, beside who makes it and with what input. */
export interface Call {
  /** Aborts when the call has run out of time. */
  readonly signal?: AbortSignal
  /** The client's address, as rate limits count it. */
  readonly client?: string
  /** The body's bytes, behind a route with `rawBody: true`. */
  readonly rawBody?: Buffer
  /** If given, the caller only wants to change a resource that is at one of these versions. */
  readonly versions?: number[]
}

interface Definition<A extends Access, In, Out> {
  access: A
  input: Joi.ObjectSchema<In>
  run: (actor: ActorFor<A>, input: In, call: Call) => Awaitable<Out>
}

export interface UseCase<Out = unknown> {
  (actor: Actor | null, input: unknown, call?: Call): Promise<Out>
  access: Access
  input: Joi.ObjectSchema
  /** For a door that has already checked `access` and `input` itself. */
  unchecked(actor: Actor | null, input: unknown, call: Call): Awaitable<Out>
}

/** One thing a caller can do, with its rules. REST, forms, GraphQL and WebSocket are doors to it. */
export function useCase<A extends Access, In, Out>({
  access,
  input,
  run,
}: Definition<A, In, Out>): UseCase<Out> {
  const check = validator(input)

  async function checked(actor: Actor | null, given: unknown, call: Call = {}) {
    authorise(actor, access)
    return run(actor, await check(given), call)
  }
  return Object.assign(checked, { access, input, unchecked: run })
}
