import {
  form,
  leave,
  localPath,
  route,
  setCookie,
  type Config,
  type Context,
  type Route,
} from '../../../platform/index.js'
import type { Recovery } from '../application/recovery.js'
import type { Sessions } from '../application/sessions.js'
import type { Users } from '../application/users.js'
import { SESSION_SECONDS } from '../domain/session.js'
import { SESSION_COOKIE } from './authenticator.js'
import type { Counted } from './limits.js'

interface Parts {
  sessions: Sessions
  recovery: Recovery
  users: Users
  counted: Counted
}

export function identityPages(config: Config, { sessions, recovery, users, counted }: Parts): Route[] {
  const page = (name: string, summary: string) =>
    ({ path: `/${name}`, view: `identity/${name}`, summary, access: 'public', maxLength: 2000 }) as const
  const remember = (ctx: Context, { refreshToken }: { refreshToken: string }) =>
    setCookie(ctx, config, SESSION_COOKIE, refreshToken, SESSION_SECONDS)

  return [
    ...form(config, {
      ...page('register', 'Create an account'),
      ...counted,
      async submit({ email, password, name, returnTo }, request) {
        const { ctx } = request
        remember(ctx, await sessions.register(null, { email, password, name }, request))
        return {
          redirect: localPath(returnTo ?? ctx.query.returnTo),
          flash: 'Welcome! We have mailed you a link to confirm your address.',
        }
      },
    }),

    ...form(config, {
      ...page('login', 'Sign in'),
      ...counted,
      async submit({ email, password, returnTo }, request) {
        const { ctx } = request
        remember(ctx, await sessions.login(null, { email, password }, request))
        return { redirect: localPath(returnTo ?? ctx.query.returnTo), flash: 'You are signed in.' }
      },
    }),

    route({
      method: 'POST',
      path: '/logout',
      summary: 'Sign out',
      access: 'public',
      page: true,
      async handle({ actor, ctx }) {
        if (actor) await sessions.logout(actor, {})
        setCookie(ctx, config, SESSION_COOKIE, '')
        leave(ctx, config, { redirect: '/', flash: 'You are signed out.' })
      },
    }),

    ...form(config, {
      ...page('forgot-password', 'Forgot your password?'),
      ...counted,
      submit: async ({ email }) => ({
        redirect: '/login',
        flash: `${(await recovery.forgotPassword(null, { email })).message}.`,
      }),
    }),

    ...form(config, {
      ...page('reset-password', 'Choose a new password'),
      ...counted,
      async submit({ token, password }, request) {
        await recovery.resetPassword(null, { token, password }, request)
        return { redirect: '/login', flash: 'Your password is changed. Sign in with the new one.' }
      },
    }),

    // A button, not the link itself, uses the token up: mail scanners open links.
    ...form(config, {
      ...page('verify-email', 'Confirm your email address'),
      async submit({ token }) {
        await recovery.verifyEmail(null, { token })
        return { redirect: '/', flash: 'Your address is confirmed.' }
      },
    }),

    ...form(config, {
      ...page('account', 'Your account'),
      ...counted,
      access: 'signed-in',
      async initial({ actor }) {
        const { name, email, role, emailVerified } = await users.me(actor, {})
        return { name, email, role, verified: emailVerified ? 'yes' : undefined }
      },
      submit: async (_, { actor }) => ({
        redirect: '/account',
        flash: `${(await recovery.resendVerification(actor, {})).message}.`,
      }),
    }),
  ]
}
