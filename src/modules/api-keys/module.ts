import { defineModule } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import { keyUseCases } from './application/use-cases.js'
import type { StoredKey } from './domain/key.js'
import { keyAuthenticator } from './infrastructure/authenticator.js'
import { keyPages } from './infrastructure/pages.js'
import { keyRoutes } from './infrastructure/routes.js'

/** API keys: bearer tokens that users create for their scripts and integrations. */
export default defineModule({
  setup(platform) {
    const { config, store, events, use } = platform
    const identity = use(identityModule)
    if (!identity) return {}

    const records = store.collection<StoredKey>({
      name: 'api-keys',
      unique: ['hash'],
      indexes: [['ownerId']],
    })
    const keys = keyUseCases(platform, records, identity)

    identity.pages.addAccountSection({
      view: 'api-keys/section',
      load: (actor) => keys.list(actor, { limit: 100 }),
    })
    events.subscribe<{ id: string }>('user.deleted', 'remove-api-keys', ({ data }) =>
      records.deleteMany({ ownerId: data.id }),
    )

    return {
      authenticator: keyAuthenticator(platform, records, identity),
      routes: [...keyRoutes(keys), ...keyPages(config, keys, identity)],
    }
  },
})
