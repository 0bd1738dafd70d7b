import { AppError } from '../../../core/errors/app-error.js'
import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Next } from '../../../core/middleware/compose.js'
import { authorise, type Actor } from '../../../core/use-case/actor.js'
import type { Authenticator } from '../../../services/auth/auth.js'
import type { Services } from '../../../services/services.js'
import { setCookie } from '../request/cookies.js'
import { authorizationOf, sessionCookieOf } from '../request/credentials.js'
import { signInUrl } from '../request/navigation.js'
import { isSameOrigin } from '../request/same-origin.js'
import { createNegotiator } from '../response/content-negotiation.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import type { Route } from '../routes/route.js'
import { returnToOfLink } from './resume-download.js'
import type { Resume } from './resume.js'

/** Other services accept API keys in these headers. A client that tries one here is told which header to use. */
const OTHER_API_KEY_HEADERS = ['X-API-Key', 'API-Key', 'ApiKey', 'X-Auth-Token', 'X-Access-Token']

function rejectMisplacedApiKey(ctx: Context): void {
  const header = OTHER_API_KEY_HEADERS.find((name) => ctx.get(name))
  if (!header) return
  throw new AppError('UNAUTHENTICATED', `${header} is not read. Send it as "Authorization: Bearer <key>"`)
}

const preferredType = createNegotiator([
  { name: 'json', types: ['application/json'] },
  { name: 'html', types: ['text/html'] },
])

/** Whether a person has opened this URL in a browser. */
const isNavigation = (ctx: Context) =>
  ctx.get('Sec-Fetch-Mode') === 'navigate' || preferredType(ctx)?.name === 'html'

/** Identifies the caller by the `Authorization` header, or else by session cookie, and then checks the route's `access`. */
export function authenticate(
  route: Route,
  { auth, config }: Pick<Services, 'auth' | 'config'>,
  resume: Resume,
): HttpMiddleware {
  const { authenticator } = auth
  const changesState = route.method !== 'GET'

  function identify(ctx: Context): Awaitable<Actor | null> {
    if (route.ignoresCredentials) return null
    const authorization = authorizationOf(ctx, auth)
    const cookie = sessionCookieOf(ctx, auth)

    // CSRF check. A page's form is checked even without a cookie, because a forged sign-in would sign the victim
    // in to the attacker's account.
    if (changesState && (cookie || route.page) && !isSameOrigin(ctx, config.PUBLIC_URL)) {
      throw new AppError('FORBIDDEN', 'This request came from another site')
    }
    if (authorization) return auth.byBearer(authorization)
    if (!cookie || (ctx.req.headers.upgrade && route.upgrades && !isSameOrigin(ctx, config.PUBLIC_URL)))
      return null
    return authenticator?.byCookie(cookie) ?? null
  }

  /** Such as a download's. */
  const isFollowedLink = (ctx: Context) =>
    !changesState && !route.ignoresCredentials && !authorizationOf(ctx, auth) && isNavigation(ctx)

  async function sendToSignIn(ctx: Context, { signInPath, cookieName }: Authenticator): Promise<void> {
    // Nothing was done, so the same post must run once the user has signed in.
    ctx.state.submission = undefined
    const returnTo = changesState
      ? await resume.returnToOf(ctx)
      : returnToOfLink(ctx, route, config.PUBLIC_URL)
    // A changed cookie also makes the browser drop the ended session's pages, which it keeps for Back.
    if (sessionCookieOf(ctx, auth)) setCookie(ctx, config, cookieName, '')
    ctx.status = 303
    ctx.redirect(signInUrl(signInPath, returnTo))
  }

  function checkAccess(ctx: Context, actor: Actor | null, next: Next) {
    ctx.state.actor = actor
    const isMissing = !actor && route.access !== 'public'
    if (isMissing && ctx.state.formRefusal) throw ctx.state.formRefusal
    if (isMissing && !route.page) rejectMisplacedApiKey(ctx)
    if (isMissing && authenticator && (route.page || isFollowedLink(ctx)))
      return sendToSignIn(ctx, authenticator)
    authorise(actor, route.access)
    return next()
  }

  return function authenticate(ctx, next) {
    const found = identify(ctx)
    return found instanceof Promise
      ? found.then((actor) => checkAccess(ctx, actor, next))
      : checkAccess(ctx, found, next)
  }
}
