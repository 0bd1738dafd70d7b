import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import {
  form,
  Joi,
  lazy,
  redirectWithFlash,
  route,
  type Config,
  type Route,
} from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { SignIn } from '../application/sign-in.js'
import type { UseCases } from '../application/use-cases.js'

const PAGE = '/account/passkeys'

const addPageFor = (name = '') =>
  name ? `${PAGE}?${new URLSearchParams({ name: name.slice(0, 100) }).toString()}` : PAGE

const loadBrowserLibrary = lazy(() => {
  const entry = createRequire(import.meta.url).resolve('@simplewebauthn/browser')
  return readFile(join(entry, '../../dist/bundle/index.umd.min.js'))
})

/** Text that is not JSON is left for the use case to refuse. */
function parse(json = ''): unknown {
  try {
    return JSON.parse(json)
  } catch {
    return undefined
  }
}

/** The script passkeys.js talks to the authenticator, and then posts its answer to one of these forms. */
export function passkeyPages(
  config: Config,
  { pages, rateLimit }: IdentityApi,
  useCases: UseCases,
  signIn: SignIn,
): Route[] {
  const answerForm = { rateLimit, maxLength: 2000 }
  const button = { method: 'POST', access: 'session', page: true } as const

  return [
    ...form(config, {
      ...answerForm,
      path: '/login/passkey',
      view: 'passkeys/failed',
      data: ({ actor }) => pages.signInData(actor),
      summary: 'Sign in with a passkey',
      access: 'public',
      submit({ credential, returnTo = '/' }, request) {
        const signingIn = signIn.finish(null, { credential: parse(credential) }, request)
        return pages.signIn(request.ctx, signingIn, { redirect: returnTo, flash: 'You are signed in.' })
      },
    }),

    ...form(config, {
      ...answerForm,
      path: PAGE,
      view: 'passkeys/add',
      summary: 'Add a passkey',
      access: 'session',
      async submit({ name, credential }, request) {
        const { actor } = request
        // The script posts no credential if it could not get the options. This then shows the reason.
        const again = !credential && (await pages.askToSignInAgain(actor, addPageFor(name)))
        if (again) return again
        if (!credential) await useCases.registrationOptions(actor, {})
        await useCases.add(actor, { name, credential: parse(credential) }, request)
        return { redirect: '/account', flash: 'The passkey has been added.' }
      },
    }),

    route({
      ...button,
      path: `${PAGE}/:id/rename`,
      summary: 'Rename a passkey',
      body: Joi.object<{ name: string }>({ name: Joi.string().allow('') }),
      async handle({ actor, params, body, ctx }) {
        await useCases.rename(actor, { ...params, ...body })
        redirectWithFlash(ctx, config, { redirect: '/account', flash: 'The passkey has been renamed.' })
      },
    }),

    ...pages.withRecentSignIn('/account', [
      route({
        ...button,
        path: `${PAGE}/:id/remove`,
        summary: 'Remove a passkey',
        async handle({ actor, params, ctx }) {
          await useCases.remove(actor, params)
          redirectWithFlash(ctx, config, { redirect: '/account', flash: 'The passkey has been removed.' })
        },
      }),
    ]),

    route({
      method: 'GET',
      path: '/passkeys/simplewebauthn.js',
      summary: 'The WebAuthn library for browsers',
      access: 'public',
      ignoresCredentials: true,
      produces: '*/*',
      hidden: true,
      async handle({ ctx }) {
        ctx.type = 'js'
        ctx.set('Cache-Control', 'public, max-age=3600')
        ctx.body = await loadBrowserLibrary()
      },
    }),
  ]
}
