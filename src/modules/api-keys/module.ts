import { defineModule } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import { keyUseCases } from './application/use-cases.js'
import { defineUserKeys } from './application/user-keys.js'
import type { UserKey } from './domain/key.js'
import { keyPages } from './infrastructure/pages.js'
import { keyRoutes } from './infrastructure/routes.js'

/** API keys: bearer tokens that users create for their scripts and integrations. */
export default defineModule({
  needs: { identity: identityModule },
  setup(platform) {
    const { config, store, events, identity } = platform

    const records = store.collection<UserKey>({ name: 'api-keys', unique: ['hash'], indexes: [['ownerId']] })
    const keys = defineUserKeys(platform, records, identity)
    const useCases = keyUseCases(platform, records, keys, identity)

    identity.pages.addAccountSection({
      view: 'api-keys/section',
      load: (actor) => useCases.list(actor, { limit: 100 }),
    })
    events.subscribe<{ id: string }>('user.deleted', 'remove-api-keys', ({ data }) =>
      records.deleteMany({ ownerId: data.id }),
    )

    return {
      authenticator: keys.authenticator,
      routes: [...keyRoutes(useCases), ...keyPages(config, useCases, identity)],
    }
  },
})
