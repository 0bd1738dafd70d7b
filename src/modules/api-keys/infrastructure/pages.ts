import { form, invalid, redirectWithFlash, route, type Config, type Route } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { Keys } from '../application/use-cases.js'

const PAGE = '/account/api-keys'

/** Converts the form's values to the use case's input. Each checkbox is a separate field, named `can:<permission>`. */
function toInput({ name, expiresAt, reach, ...boxes }: Record<string, string | undefined>) {
  const selected = Object.keys(boxes).flatMap((field) => (field.startsWith('can:') ? field.slice(4) : []))
  if (reach !== 'some' && selected.length > 0) {
    throw invalid({
      field: 'permissions',
      message: 'Choose "Only selected permissions", or clear the checkboxes',
    })
  }
  return { name, expiresAt: expiresAt || null, permissions: reach === 'some' ? selected : null }
}

export const keyPages = (config: Config, keys: Keys, { pages }: IdentityApi): Route[] => [
  ...pages.withRecentSignIn(
    PAGE,
    form(config, {
      path: PAGE,
      summary: 'Create API key',
      access: 'session',
      view: 'api-keys/new',
      maxLength: 2000,
      initial: () => ({}),
      data: ({ actor }) => ({ permissions: keys.permissionsOf(actor) }),
      submit: async (values, { actor }) => ({ show: { made: await keys.create(actor, toInput(values)) } }),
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
