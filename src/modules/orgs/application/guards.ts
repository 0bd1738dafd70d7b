import { AppError, type Actor, type Text } from '../../../platform/index.js'
import type { CheckedOrg } from './checked-org.js'

/** The first argument of an organisation's use case. */
export interface OrgCaller {
  /** The user, or the organisation's API key. */
  actor: Actor
  /** Pass it to a collection's `in()`. */
  org: CheckedOrg
}

type Reason = Text | { message: Text; continueAt: string } | undefined | null | false

/** Returns why the caller is refused, or nothing. A page then redirects to `continueAt`, if there is one. */
export type AccessGuard = (caller: OrgCaller) => Reason | Promise<Reason>

export type Guards = ReturnType<typeof createGuards>

export function createGuards() {
  const guards: AccessGuard[] = []

  function firstRefusal(
    caller: OrgCaller,
    from: number,
  ): AppError | undefined | Promise<AppError | undefined> {
    function decide(reason: Reason) {
      if (!reason) return firstRefusal(caller, from + 1)
      if (typeof reason === 'string' || 'key' in reason) return new AppError('FORBIDDEN', reason)
      const { message = 'You are not allowed to do this', continueAt } = reason
      return new AppError('FORBIDDEN', message, { continueAt })
    }
    if (from === guards.length || caller.actor.isJob) return undefined
    const reason = guards[from]?.(caller)
    return reason instanceof Promise ? reason.then(decide) : decide(reason)
  }

  return {
    /**
     * Adds a guard that can refuse a member or an API key, on every route, transport and stream of the organisation. It
     * runs for each request and each live update, so keep it quick. Call it in your module's `setup`.
     */
    guardAccess: (guard: AccessGuard) => void guards.push(guard),

    /** It is a promise only if a guard's result is one, so that a live update need not wait. */
    refusalOf: (caller: OrgCaller) => firstRefusal(caller, 0),
  }
}
