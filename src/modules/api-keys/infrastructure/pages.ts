import {
  form,
  invalid,
  localPath,
  readerOf,
  redirectWithFlash,
  route,
  wallClockOf,
  type Config,
  type Context,
  type Route,
} from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { Keys } from '../application/use-cases.js'

const PAGE = '/account/api-keys'

/** A sign-in may get too old while the form is open. The user then comes back to what they had filled in. */
function formWithValues({ request, state, url }: Context): string {
  if (request.method === 'GET' || !state.formToken) return url
  const posted = Object.entries(request.body as Record<string, string>)
  const path = `${PAGE}?${new URLSearchParams(posted.filter(([name]) => !name.startsWith('_'))).toString()}`
  return localPath(path) === path ? path : PAGE
}

/** When this day begins on the user's clock. Anything but a day is left for the use case to read or refuse. */
function startOf(day: string, timeZone: string): string {
  const midnight = new Date(day)
  if (midnight.toJSON() !== `${day}T00:00:00.000Z`) return day
  return new Date(wallClockOf(timeZone).firstMomentOf(midnight.getTime())).toISOString()
}

/** Converts the form's values to the use case's input. Each checkbox is a separate field, named `can:<permission>`. */
function toInput({ name, expiresAt, reach, ...boxes }: Record<string, string | undefined>, timeZone: string) {
  const selected = Object.keys(boxes).flatMap((field) => (field.startsWith('can:') ? field.slice(4) : []))
  if (reach !== 'some' && selected.length > 0) {
    throw invalid({
      field: 'permissions',
      message: 'Choose "Only selected permissions", or clear the checkboxes',
    })
  }
  return {
    name,
    expiresAt: expiresAt ? startOf(expiresAt, timeZone) : null,
    permissions: reach === 'some' ? selected : null,
  }
}

export const keyPages = (config: Config, keys: Keys, { pages }: IdentityApi): Route[] => [
  ...pages.withRecentSignIn(
    formWithValues,
    form(config, {
      path: PAGE,
      summary: 'Create API key',
      access: 'session',
      view: 'api-keys/new',
      maxLength: 2000,
      data: ({ actor }) => ({ permissions: keys.permissionsOf(actor) }),
      submit: async (values, { actor, ctx }) => ({
        show: { made: await keys.create(actor, toInput(values, readerOf(ctx).timeZone)) },
      }),
    }),
  ),

  route({
    method: 'POST',
    path: `${PAGE}/:id/revoke`,
    summary: 'Revoke an API key',
    access: 'session',
    page: true,
    async handle({ actor, params, ctx }) {
      await keys.revoke(actor, params)
      redirectWithFlash(ctx, config, { redirect: '/account', flash: 'The API key has been revoked.' })
    },
  }),
]
