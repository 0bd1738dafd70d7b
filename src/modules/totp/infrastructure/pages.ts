import { form, lazy, type Actor, type Config, type Route } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { SetUp } from '../application/set-up.js'
import type { UseCases } from '../application/use-cases.js'

export const SIGN_IN_PAGE = '/login/totp'
const PAGE = '/account/totp'

const loadQr = lazy(() => import('uqr'))

async function qrCodeOf(text: string): Promise<string> {
  const svg = (await loadQr()).renderSVG(text, { ecc: 'M', border: 4 })
  return `data:image/svg+xml;base64,${Buffer.from(svg).toString('base64')}`
}

export function totpPages(config: Config, identity: IdentityApi, setUp: SetUp, useCases: UseCases): Route[] {
  const { pages, rateLimit } = identity
  const page = (path: string, view: string, summary: string) =>
    ({
      path,
      view: `totp/${view}`,
      summary,
      access: 'session',
      rateLimit,
      maxLength: 2000,
      initial: () => ({}),
    }) as const
  const withUser = async ({ actor }: { actor: Actor }) => ({ user: await identity.userOf(actor) })

  /** An account with no password has none to enter, so it needs a recent sign-in. */
  const sensitive = (routes: Route[]) =>
    pages.withRecentSignIn(({ path }) => path, routes, { unlessPassword: true })

  return [
    ...form(config, {
      path: SIGN_IN_PAGE,
      view: 'totp/verify',
      summary: 'Two-factor authentication',
      access: 'public',
      rateLimit,
      maxLength: 2000,
      submit({ code, returnTo = '/' }, request) {
        const signingIn = useCases.verify(null, { code, ticket: pages.ticketOf(request.ctx) }, request)
        return pages.signIn(request.ctx, signingIn, { redirect: returnTo, flash: 'You are signed in.' })
      },
    }),

    ...sensitive(
      form(config, {
        ...page(PAGE, 'begin', 'Set up two-factor authentication'),
        data: withUser,
        async submit({ password }, { actor }) {
          await setUp.begin(actor, { password })
          return { redirect: `${PAGE}/confirm` }
        },
      }),
    ),

    ...form(config, {
      ...page(`${PAGE}/confirm`, 'confirm', 'Set up two-factor authentication'),
      async data({ actor, ctx }) {
        ctx.set('Cache-Control', 'no-store')
        const setup = await setUp.pending(actor)
        return { setup: setup && { ...setup, qrCode: await qrCodeOf(setup.uri) } }
      },
      submit: async ({ code }, { actor }) => ({ show: await setUp.confirm(actor, { code }) }),
    }),

    ...sensitive(
      form(config, {
        ...page(`${PAGE}/recovery-codes`, 'replace-codes', 'Replace your recovery codes'),
        data: withUser,
        submit: async ({ password, code }, { actor }) => ({
          show: await useCases.replaceRecoveryCodes(actor, { password, code }),
        }),
      }),
    ),

    ...sensitive(
      form(config, {
        ...page(`${PAGE}/disable`, 'disable', 'Turn off two-factor authentication'),
        data: withUser,
        async submit({ password, code }, { actor }) {
          await useCases.disable(actor, { password, code })
          return { redirect: '/account', flash: 'Two-factor authentication is off.' }
        },
      }),
    ),
  ]
}
