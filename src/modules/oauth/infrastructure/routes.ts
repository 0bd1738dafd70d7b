import {
  AppError,
  expose,
  getCookie,
  hashOf,
  Joi,
  redirectWithFlash,
  localPath,
  msg,
  newSecret,
  route,
  setCookie,
} from '../../../platform/index.js'
import type { Actor, Call, Config, Context, Redirect, Platform, Route } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { Codes } from '../application/exchange-codes.js'
import type { Links } from '../application/links.js'
import type { OAuthStates } from '../application/oauth-states.js'
import { provedAt } from '../domain/proof.js'
import type { ProviderUser, Provider } from '../domain/provider.js'
import { STATE_SECONDS, type OAuthState } from '../domain/records.js'

const COOKIE = 'shallot_oauth'

interface Dependencies {
  identity: IdentityApi
  oauthStates: OAuthStates
  links: Links
  codes: Codes
}

interface PageRequest {
  actor: Actor | null
  ctx: Context
}

interface StartQuery {
  returnTo?: string
  codeChallenge?: string
  link?: string
  reauthenticate?: boolean
}

const startQuery = Joi.object<StartQuery, true>({
  returnTo: Joi.string().max(2000),
  codeChallenge: Joi.string()
    .pattern(/^[\w-]{43}$/)
    .message('{#label} must be a SHA-256 hash in base64url'),
  link: Joi.string().max(100),
  reauthenticate: Joi.boolean(),
})

/**
 * A CSRF token for linking a provider. Linking starts with a GET, because the Content Security Policy stops a form
 * from redirecting to the provider. The token proves that the request came from /account. Without it, another site
 * could make a user link whichever account is signed in at the provider.
 */
export const linkCsrfTokenOf = ({ sessionId }: Actor) => hashOf(`link ${sessionId}`)

const notFromAccount = () =>
  new AppError('FORBIDDEN', 'To link an account, sign in and start from your account page')

function withParameter(baseUrl: string, name: string, value: string): string {
  const url = new URL(baseUrl)
  url.searchParams.set(name, value)
  return url.href
}

/** The routes of one provider: the redirect to it, its callback, and the page that goes on with linking it. */
export function providerRoutes(
  { config, log }: Platform,
  provider: Provider,
  { identity, oauthStates, links, codes }: Dependencies,
): Route[] {
  const { name, label } = provider
  const page = { method: 'GET', access: 'public', page: true, view: 'oauth/failed' } as const
  const linkPage = `/auth/${name}/link`

  /** Allows a URL on one of `CORS_ORIGINS`. Anything else becomes a local path, which prevents open redirects. */
  function destinationOf(returnTo = '/'): string {
    const url = URL.parse(returnTo)
    return url && config.CORS_ORIGINS.includes(`${url.protocol}//${url.host}`)
      ? url.href
      : localPath(returnTo)
  }

  async function signIn(
    oauthState: OAuthState,
    providerUser: ProviderUser,
    request: Call & { ctx: Context },
  ): Promise<Redirect> {
    const { returnTo, reauthenticate } = oauthState
    const { user, isNew } = await links.userFor(provider, providerUser, request)
    // Whoever has just created an account is its owner, whatever the provider says.
    const authenticatedAt = isNew ? undefined : provedAt(providerUser, oauthState)
    if (returnTo.startsWith('/')) {
      const outcome =
        reauthenticate && authenticatedAt === null
          ? { redirect: identity.pages.confirmationPath(returnTo) }
          : { redirect: returnTo, flash: 'You are signed in.' }
      return identity.pages.signIn(
        request.ctx,
        identity.openSession(user, name, request, { authenticatedAt }),
        outcome,
      )
    }
    return {
      redirect: withParameter(returnTo, 'code', await codes.issue(user, oauthState, authenticatedAt)),
    }
  }

  async function link(
    actor: Actor | null,
    oauthState: OAuthState,
    providerUser: ProviderUser,
  ): Promise<Redirect> {
    if (actor?.sessionId !== oauthState.sessionId) throw notFromAccount()
    await links.link(actor, provider, providerUser)
    return { redirect: '/account', flash: msg('You can now sign in with {provider}.', { provider: label }) }
  }

  /** Returns the data of the page that shows an AppError, with a way on. */
  async function showError({ actor, ctx }: PageRequest, returnTo: string, error: unknown) {
    if (!(error instanceof AppError)) throw error
    const { status, code, cause, headers = {} } = error
    if (status >= 500) log.warn(error.message, { error: cause })
    log.security('oauth.failed', { provider: name, code })
    ctx.status = status
    ctx.set({ ...headers, 'Cache-Control': 'no-store' })
    const shown = { provider: label, message: error.translatable.message, code }
    return returnTo.startsWith('/')
      ? { ...shown, returnTo, signIn: await identity.pages.signInData(actor) }
      : { ...shown, frontEnd: withParameter(returnTo, 'error', code) }
  }

  function redirect(ctx: Context, to: Redirect): void {
    ctx.set('Cache-Control', 'no-store')
    redirectWithFlash(ctx, config, to)
  }

  async function start({ actor, ctx }: PageRequest, query: StartQuery): Promise<Redirect> {
    if (query.link) {
      if (!actor || actor.isDelegated || query.link !== linkCsrfTokenOf(actor)) throw notFromAccount()
      const again = await identity.pages.askToSignInAgain(actor, linkPage)
      if (again) return again
    }
    // All tabs share one secret, so that starting a second sign-in does not break the first.
    const browserSecret = getCookie(ctx, COOKIE)?.slice(0, 100) ?? newSecret()
    setCookie(ctx, config, COOKIE, browserSecret, STATE_SECONDS)
    const purpose = {
      returnTo: destinationOf(query.returnTo),
      codeChallenge: query.codeChallenge ?? null,
      sessionId: query.link && actor ? actor.sessionId : null,
      // A user who is signed in already is here to prove who they are.
      reauthenticate: query.reauthenticate ?? (actor !== null && !query.link),
    }
    return { redirect: await oauthStates.begin(provider, browserSecret, purpose) }
  }

  return [
    route({
      ...page,
      path: `/auth/${name}`,
      summary: `Sign in with ${label}`,
      query: startQuery,
      handle: (request) =>
        start(request, request.query).then(
          (to) => redirect(request.ctx, to),
          (error) => showError(request, destinationOf(request.query.returnTo), error),
        ),
    }),

    route({
      ...page,
      path: `/auth/${name}/callback`,
      summary: `Sign in with ${label}`,
      async handle(request) {
        const { actor, ctx } = request
        const state = String(ctx.query.state)
        let returnTo = '/'
        try {
          const oauthState = await oauthStates.end(provider, getCookie(ctx, COOKIE) ?? '', state)
          returnTo = oauthState.returnTo
          const providerUser = await provider.finish(ctx.querystring, { ...oauthState, state })
          const finishing = oauthState.sessionId
            ? link(actor, oauthState, providerUser)
            : signIn(oauthState, providerUser, request)
          return redirect(ctx, await finishing)
        } catch (error) {
          return showError(request, returnTo, error)
        }
      },
    }),

    // A browser does not follow a redirect to the provider from the sign-in form, so this page has a link instead.
    route({
      method: 'GET',
      path: linkPage,
      summary: 'Link an account',
      access: 'session',
      page: true,
      view: 'oauth/link',
      handle: ({ actor }) => ({ provider: label, href: `/auth/${name}?link=${linkCsrfTokenOf(actor)}` }),
    }),
  ]
}

/** The routes that do not depend on the provider. */
export const sharedRoutes = (config: Config, { identity, links, codes }: Dependencies): Route[] => [
  expose(codes.exchange, {
    method: 'POST',
    path: '/api/v1/auth/exchange',
    operationId: 'exchangeCode',
    summary: 'Exchange a social login code for tokens',
    ignoresCredentials: true,
    errors: [401, 403],
  }),

  ...identity.pages.withRecentSignIn('/account', [
    route({
      method: 'POST',
      path: '/account/links/:id/unlink',
      summary: 'Unlink a social login',
      access: 'session',
      page: true,
      async handle(request) {
        await links.unlink(request.actor, request.params, request)
        redirectWithFlash(request.ctx, config, {
          redirect: '/account',
          flash: 'The account has been unlinked.',
        })
      },
    }),
  ]),
]
