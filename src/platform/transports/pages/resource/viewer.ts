import type { Reader } from '../../../core/messages/reader.js'
import { isPermission, type Actor } from '../../../core/use-case/actor.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import { readerOf } from '../../http/request/reader.js'
import type { Context } from '../../http/routes/context.js'
import type { AnyRecord } from './fields.js'

export interface PageRequest {
  actor: Actor | null
  params: Record<string, string>
  ctx: Context
}

/** Who is looking at a resource, with their locale and the parameters of its path. */
export type Viewer = ReturnType<typeof viewerFor>

/** Who is looking at a resource's page, and where. */
export const viewerOf = ({ actor, params, ctx }: PageRequest): Viewer =>
  viewerFor(actor, params ?? {}, readerOf(ctx))

export function viewerFor(actor: Actor | null, { id, ...params }: Record<string, string>, reader: Reader) {
  return {
    /** The caller. */
    actor,
    /** The path's other parameters, such as `orgId`. */
    params,
    /** The id in the path, on the pages of one record. */
    id,
    ...reader,

    /** Fills in a path's parameters, such as `:orgId`. */
    pathOf: (path: string) =>
      path.replace(/:(\w+)/g, (_, name: string) => encodeURIComponent(params[name] ?? '')),

    /** Whether to show the link or button that leads to a use case. */
    async may(this: void, useCase?: UseCase): Promise<boolean> {
      if (!useCase || (isPermission(useCase.access) && !actor?.can(useCase.access))) return false
      return useCase.isOffered?.(actor, params) ?? true
    },

    /** Returns the use case with the path's parameters added to its input. */
    bind<Out = AnyRecord>(useCase: UseCase): UseCase<Out> {
      const run = (actor: Actor | null, input: unknown, call?: Call) =>
        useCase(actor, { ...(input as object), ...params }, call)
      return Object.assign(run, useCase) as UseCase<Out>
    },
  }
}

/** Of a repeated parameter, the last counts. */
export const queryOf = (ctx: Context): Record<string, string | undefined> =>
  Object.fromEntries(new URLSearchParams(ctx.querystring))
