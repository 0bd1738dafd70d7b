import { expose, form, localPath, type Config, type Route } from '../../../platform/index.js'
import type { SignInConfirmation } from '../application/sign-in-confirmation.js'
import type { PagesApi } from './pages-api.js'
import type { RateLimited } from './rate-limit.js'
import { confirmationPath, CONFIRMATION_PAGE, withReturnTo } from './recent-sign-in.js'

const CODE_PAGE = `${CONFIRMATION_PAGE}/code`

/** The API routes and the pages that email a code, and then take it. */
export function signInConfirmationRoutes(
  config: Config,
  confirmation: SignInConfirmation,
  { forModules: { askToSignInAgain } }: PagesApi,
  rateLimited: RateLimited,
): Route[] {
  const page = {
    summary: 'Confirm your sign-in',
    access: 'session',
    maxLength: 2000,
    ...rateLimited,
  } as const

  return [
    expose(confirmation.sendCode, {
      method: 'POST',
      path: '/api/v1/auth/sign-in-code',
      operationId: 'sendSignInCode',
      summary: 'Email a code that confirms this sign-in',
      ...rateLimited,
      status: 202,
      errors: [409],
    }),
    expose(confirmation.confirm, {
      method: 'POST',
      path: '/api/v1/auth/confirm-sign-in',
      operationId: 'confirmSignIn',
      summary: 'Confirm this sign-in with the emailed code',
      ...rateLimited,
      status: 204,
    }),

    ...form(config, {
      ...page,
      path: CONFIRMATION_PAGE,
      view: 'identity/confirm-sign-in',
      async submit(values, { actor }) {
        const returnTo = localPath(values.returnTo)
        const next = await askToSignInAgain(actor, returnTo)
        if (next?.redirect !== confirmationPath(returnTo)) return next ?? { redirect: returnTo }
        const redirect = withReturnTo(CODE_PAGE, returnTo)
        await confirmation.emailCode(actor, config.PUBLIC_URL + redirect)
        return { redirect, flash: 'We have emailed you a code.' }
      },
    }),

    // The emailed link only fills in the code, because email scanners open links. It calls the code `token`, as the
    // other links do, so that logs redact it.
    ...form(config, {
      ...page,
      path: CODE_PAGE,
      view: 'identity/sign-in-code',
      initial: ({ ctx: { query } }) => ({
        code: typeof query.token === 'string' ? query.token : '',
        returnTo: localPath(query.returnTo),
      }),
      async submit({ code, returnTo }, { actor }) {
        await confirmation.confirm(actor, { code })
        return { redirect: localPath(returnTo), flash: 'Your sign-in is confirmed. You can now continue.' }
      },
    }),
  ]
}
