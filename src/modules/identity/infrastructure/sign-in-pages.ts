import {
  AppError,
  form,
  redirectWithFlash,
  localPath,
  route,
  type Config,
  type Context,
  type Route,
} from '../../../platform/index.js'
import type { EmailLinks } from '../application/email-links.js'
import type { Sessions } from '../application/sessions.js'
import type { SignIn } from '../application/sign-in.js'
import type { PagesApi } from './pages-api.js'
import type { RateLimited } from './rate-limit.js'

interface Dependencies {
  signIn: SignIn
  sessions: Sessions
  emailLinks: EmailLinks
  pagesApi: PagesApi
  rateLimited: RateLimited
}

/** The pages for registering, signing in and out, resetting a password and confirming an email address. */
export function signInPages(
  config: Config,
  { signIn, sessions, emailLinks, pagesApi, rateLimited }: Dependencies,
): Route[] {
  const page = (name: string, summary: string) =>
    ({ path: `/${name}`, view: `identity/${name}`, summary, access: 'public', maxLength: 2000 }) as const
  const backTo = (ctx: Context, returnTo?: string) => localPath(returnTo ?? ctx.query.returnTo)

  return [
    ...form(config, {
      ...page('register', 'Create an account'),
      ...rateLimited,
      data: () => ({ options: pagesApi.options }),
      submit: ({ email, password, name, returnTo }, request) =>
        pagesApi.forModules.signIn(request.ctx, signIn.register(null, { email, password, name }, request), {
          redirect: backTo(request.ctx, returnTo),
          flash: 'Welcome! We have emailed you a link to confirm your email address.',
        }),
    }),

    ...form(config, {
      ...page('login', 'Sign in'),
      ...rateLimited,
      data: () => ({ options: pagesApi.options, views: pagesApi.signInViews }),
      submit: ({ email, password, returnTo }, request) =>
        pagesApi.forModules.signIn(request.ctx, signIn.login(null, { email, password }, request), {
          redirect: backTo(request.ctx, returnTo),
          flash: 'You are signed in.',
        }),
    }),

    route({
      method: 'POST',
      path: '/logout',
      summary: 'Sign out',
      access: 'public',
      page: true,
      async handle({ actor, ctx }) {
        if (actor) await sessions.logout(actor, {})
        pagesApi.signOut(ctx)
        redirectWithFlash(ctx, config, { redirect: '/', flash: 'You are signed out.' })
      },
    }),

    ...form(config, {
      ...page('forgot-password', 'Forgot your password?'),
      ...rateLimited,
      submit: async ({ email }) => ({
        redirect: '/login',
        flash: `${(await emailLinks.forgotPassword(null, { email })).message}.`,
      }),
    }),

    ...form(config, {
      ...page('reset-password', 'Choose a new password'),
      ...rateLimited,
      async submit({ token, password }, request) {
        await emailLinks.resetPassword(null, { token, password }, request)
        return { redirect: '/login', flash: 'Your password has been changed. Sign in with the new one.' }
      },
    }),

    // The token is used by pressing a button, not by opening the link, because email scanners open links.
    ...form(config, {
      ...page('verify-email', 'Confirm your email address'),
      async submit({ token = '' }, request) {
        try {
          await emailLinks.verifyEmail(request.actor, { token }, request)
          return { redirect: '/', flash: 'Your email address is confirmed.' }
        } catch (error) {
          if (!(error instanceof AppError && [401, 403].includes(error.status))) throw error
          const returnTo = encodeURIComponent(`/verify-email?token=${encodeURIComponent(token)}`)
          return { redirect: `/login?returnTo=${returnTo}`, flash: `${error.message}.` }
        }
      },
    }),
  ]
}
