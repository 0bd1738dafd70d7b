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
import type { LinkToken } from '../domain/session.js'
import type { PagesApi } from './pages-api.js'
import type { RateLimited } from './rate-limit.js'
import { withReturnTo } from './recent-sign-in.js'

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
  const loginPath = (returnTo = '/') => (returnTo === '/' ? '/login' : withReturnTo('/login', returnTo))

  /** Says at once that a link is of no use, and not after the user has filled in its form. */
  const checkingLink =
    (purpose: LinkToken['purpose']) =>
    async ({ ctx, body }: { ctx: Context; body?: { token?: string } }) => ({
      isDeadLink: !(await emailLinks.findLink(purpose, String(body?.token ?? ctx.query.token))),
    })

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
      data: ({ actor }) => pagesApi.forModules.signInData(actor),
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
      async submit(values, { ctx }) {
        const returnTo = backTo(ctx, values.returnTo)
        await emailLinks.sendResetLink(null, { email: values.email, returnTo })
        return {
          redirect: loginPath(returnTo),
          flash: 'If that email address has an account, a link is on its way.',
        }
      },
    }),

    ...form(config, {
      ...page('reset-password', 'Choose a new password'),
      ...rateLimited,
      data: checkingLink('reset-password'),
      async submit({ token = '', password }, request) {
        const found = await emailLinks.findLink('reset-password', token)
        await emailLinks.resetPassword(null, { token, password }, request)
        return {
          redirect: loginPath(found?.link.returnTo),
          flash: 'Your password has been changed. Sign in with the new one.',
        }
      },
    }),

    // The token is used by pressing a button, not by opening the link, because email scanners open links.
    ...form(config, {
      ...page('verify-email', 'Confirm your email address'),
      data: checkingLink('verify-email'),
      async submit({ token = '' }, request) {
        try {
          await emailLinks.verifyEmail(request.actor, { token }, request)
          return { redirect: '/', flash: 'Your email address is confirmed.' }
        } catch (error) {
          if (!(error instanceof AppError && [401, 403].includes(error.status))) throw error
          const returnTo = `/verify-email?token=${encodeURIComponent(token)}`
          return {
            redirect: loginPath(returnTo),
            flash: 'To confirm your new email address, first sign in with your current one.',
          }
        }
      },
    }),
  ]
}
