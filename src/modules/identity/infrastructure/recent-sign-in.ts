import {
  AppError,
  getCookie,
  hashOf,
  newSecret,
  redirectWithFlash,
  route,
  setCookie,
} from '../../../platform/index.js'
import type { Actor, Config, Context, Redirect, Route } from '../../../platform/index.js'
import { requireLiveSession } from '../application/sessions.js'
import type { IdentityRepository } from '../domain/ports.js'
import { awaitsConfirmation, hasExpired, isRecent, secondsFromNow } from '../domain/session.js'
import { SESSION_COOKIE } from './authenticator.js'

const COOKIE = 'shallot_pending'
/** Long enough to sign in, and then to wait for an emailed code. */
const PENDING_SECONDS = 30 * 60

export const CONFIRMATION_PAGE = '/confirm-sign-in'

export const withReturnTo = (path: string, returnTo: string) =>
  `${path}${path.includes('?') ? '&' : '?'}returnTo=${encodeURIComponent(returnTo)}`

export const confirmationPath = (returnTo: string) => withReturnTo(CONFIRMATION_PAGE, returnTo)

type Request = Parameters<Route['handle']>[0]
type Values = Record<string, string>

const continuationOf = (path: string) => `${path.replace(/\/$/, '')}/continue`

/** The path is all that a button sends, so its action can be run later. */
const isButton = ({ method, body, query, upload, rawBody }: Route) =>
  method === 'POST' && !(body ?? query ?? upload ?? rawBody)

export type RecentSignIn = ReturnType<typeof createRecentSignIn>

/** Has the user of a page sign in again before a sensitive action, and then carries on with it. */
export function createRecentSignIn(config: Config, repository: IdentityRepository) {
  const { pendingActions } = repository

  /** Resolves to a redirect to the sign-in page, unless the actor signed in within the last ten minutes. */
  async function askToSignInAgain(actor: Actor, returnTo: string): Promise<Redirect | undefined> {
    const { session } = await requireLiveSession(repository, actor)
    if (isRecent(session)) return undefined
    if (awaitsConfirmation(session)) return { redirect: confirmationPath(returnTo) }
    return { redirect: withReturnTo('/login', returnTo), flash: 'Sign in again to continue.' }
  }

  /**
   * Keeps what was posted, and returns the path that finishes it. That is a GET, so it works only once, for this user,
   * and in the browser that has the cookie. Whoever has stolen a session can't have its owner finish an action by a link.
   */
  async function postpone(
    actor: Actor,
    ctx: Context,
    returnTo: string,
    values: Values = {},
  ): Promise<string> {
    const [secret, path] = [newSecret(), continuationOf(ctx.path)]
    const expiresAt = secondsFromNow(PENDING_SECONDS)
    await pendingActions.upsert({
      id: actor.id,
      hash: hashOf(`${secret} ${path}`),
      returnTo,
      values,
      expiresAt,
    })
    setCookie(ctx, config, COOKIE, secret, PENDING_SECONDS)
    return path
  }

  /** Like `askToSignInAgain`, for a post that `finishing` completes. If that fails, the user goes to `returnTo`. */
  async function askThenFinish(actor: Actor, ctx: Context, returnTo: string, values?: Values) {
    const again = await askToSignInAgain(actor, continuationOf(ctx.path))
    if (again) await postpone(actor, ctx, returnTo, values)
    return again
  }

  /** An action may itself send the user to sign in, as with a passkey. This brings them back from there. */
  async function comingBack(action: () => unknown, wayBack: () => Promise<string>): Promise<unknown> {
    try {
      return await action()
    } catch (error) {
      if (!(error instanceof AppError && error.continueAt?.startsWith('/login?'))) throw error
      const continueAt = withReturnTo('/login', await wayBack())
      throw new AppError(error.code, error.translatable.message, { status: error.status, continueAt })
    }
  }

  /** The route to which the user comes back from signing in. */
  const finishing = (
    { path, summary, access, params, view, csp, use }: Omit<Route, 'method' | 'handle'>,
    finish: (request: Request & { actor: Actor }, values: Values) => unknown,
  ) =>
    route({
      ...{ summary, access, params, view, csp, use },
      method: 'GET',
      path: continuationOf(path),
      page: true,
      async handle(request) {
        const { actor, ctx } = request
        const again = actor && (await askToSignInAgain(actor, ctx.path))
        if (again) return redirectWithFlash(ctx, config, again)

        const hash = hashOf(`${getCookie(ctx, COOKIE)} ${ctx.path}`)
        const pending = actor && (await pendingActions.delete(actor.id, { hash }))
        if (!pending || hasExpired(pending)) {
          const options = { continueAt: '/account' }
          throw new AppError(
            'CONFLICT',
            'That took too long, or was already done. If needed, try again',
            options,
          )
        }
        const { returnTo, values } = pending
        try {
          return await finish(request as Request & { actor: Actor }, values)
        } catch (error) {
          if (!(error instanceof AppError) || error.status >= 500) throw error
          const { message, errors } = error.translatable
          const options = { status: error.status, continueAt: error.continueAt ?? returnTo }
          throw new AppError(error.code, errors?.[0]?.message ?? message, options)
        }
      },
    })

  /**
   * Makes page routes ask a user who has not signed in within the last ten minutes to do so. A button's action, which is
   * a POST with no `body`, is then finished. From any other route they go on to `returnTo`, which may be a function of
   * the request's `ctx`. Give the routes `access: 'session'`.
   *
   * With `unlessPassword`, only a user who has no password is asked. It is for a form that asks the others for theirs.
   */
  function withRecentSignIn(
    returnTo: string | ((ctx: Context) => string),
    routes: Route[],
    { unlessPassword = false } = {},
  ): Route[] {
    const pathFor = (ctx: Context) => (typeof returnTo === 'string' ? returnTo : returnTo(ctx))
    const isExempt = async (actor: Actor) =>
      unlessPassword && Boolean((await repository.accounts.get(actor.id))?.passwordHash)

    const guarded = (original: Route): Route => ({
      ...original,
      async handle(request) {
        const { actor, ctx } = request
        if (!actor) return original.handle(request)
        // A client with a bearer token is no browser, and would not come back from the sign-in page.
        const canFinish = isButton(original) && Boolean(getCookie(ctx, SESSION_COOKIE))
        const ask = () =>
          canFinish ? askThenFinish(actor, ctx, pathFor(ctx)) : askToSignInAgain(actor, pathFor(ctx))
        const again = !(await isExempt(actor)) && (await ask())
        if (again) return redirectWithFlash(ctx, config, again)
        return comingBack(
          () => original.handle(request),
          async () => (canFinish ? postpone(actor, ctx, pathFor(ctx)) : pathFor(ctx)),
        )
      },
    })

    const continuations = routes
      .filter(isButton)
      .map((each) => finishing(each, (request) => each.handle(request)))
    return [...routes.map(guarded), ...continuations]
  }

  return { askToSignInAgain, askThenFinish, finishing, withRecentSignIn }
}
