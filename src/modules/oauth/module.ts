import { defineModule, msg } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import { createCodes } from './application/exchange-codes.js'
import { createLinks } from './application/links.js'
import { createOAuthStates } from './application/oauth-states.js'
import type { Link, Unlinked } from './domain/records.js'
import { providersOf } from './infrastructure/providers.js'
import { linkCsrfTokenOf, providerRoutes, sharedRoutes } from './infrastructure/routes.js'
import { settings } from './infrastructure/settings.js'

/** Social login and single sign-on, with Google, GitHub or an OpenID Connect provider. */
export default defineModule({
  needs: { identity: identityModule },
  settings,

  setup(platform) {
    const { config, store, events, identity } = platform

    // Set up even if no provider is configured, because links may remain from a provider that was.
    const records = store.collection<Link>({ name: 'oauth-links', indexes: [['userId']] })
    const unlinked = store.collection<Unlinked>({ name: 'oauth-unlinked', indexes: [['userId']] })
    events.subscribe<{ id: string }>('user.deleted', 'remove-oauth-links', ({ data }) =>
      Promise.all([records, unlinked].map((each) => each.deleteMany({ userId: data.id }))),
    )

    const providers = providersOf(platform.settings, config.PUBLIC_URL, platform.log)
    if (providers.length === 0) return {}

    const links = createLinks(platform, { links: records, unlinked }, identity, providers)
    const dependencies = {
      identity,
      links,
      oauthStates: createOAuthStates(
        store.collection({ name: 'oauth-trips', expires: 'expiresAt' }),
        config.PUBLIC_URL,
      ),
      codes: createCodes(
        store.collection({ name: 'oauth-codes', expires: 'expiresAt' }),
        identity,
        identity.sessionSchema,
      ),
    }

    for (const { name, label } of providers) {
      identity.pages.addSignInOption({
        label: msg('Continue with {provider}', { provider: label }),
        path: `/auth/${name}`,
      })
    }
    identity.pages.addAccountSection({
      view: 'oauth/section',
      load: async (actor) => ({
        providers,
        links: await links.list(actor, {}),
        proof: linkCsrfTokenOf(actor),
      }),
    })

    return {
      routes: [
        ...sharedRoutes(config, dependencies),
        ...providers.flatMap((provider) => providerRoutes(platform, provider, dependencies)),
      ],
    }
  },
})
