import { defineModule, Joi } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import orgsModule from '../orgs/module.js'
import { webhookIntegration } from './application/integration.js'
import { createQueue } from './application/queue.js'
import { createSecrets } from './application/secrets.js'
import { webhookUseCases } from './application/use-cases.js'
import { DISABLED, STATES, type Delivery, type Endpoint } from './domain/webhook.js'
import { webhookPages } from './infrastructure/pages.js'
import { webhookRoutes } from './infrastructure/routes.js'
import { createSender } from './infrastructure/sender.js'

const ENDPOINTS = 'webhook-endpoints'

/** Outgoing webhooks: an organisation has its events sent to its own servers, as Standard Webhooks specifies. */
export default defineModule({
  needs: { identity: identityModule, orgs: orgsModule },
  settings: {
    WEBHOOKS_ALLOW_PRIVATE: Joi.boolean()
      .truthy('1')
      .falsy('0')
      .default(false)
      .description('Lets webhooks use plain HTTP and private IP addresses. Only for development and tests'),
  },

  setup(platform) {
    const { config, events, log, settings, store, identity, orgs } = platform

    const endpoints = orgs.collection<Endpoint>(store, { name: ENDPOINTS })
    const deliveries = orgs.collection<Delivery>(store, {
      name: 'webhook-deliveries',
      indexes: [['endpointId'], ['endpointId', 'state', 'createdAt']],
      expires: 'expiresAt',
    })
    const sender = createSender({ allowPrivate: settings.WEBHOOKS_ALLOW_PRIVATE })
    const secrets = createSecrets(platform)
    const dependencies = { orgs, identity, endpoints, deliveries, sender, secrets }
    const useCases = webhookUseCases(platform, dependencies, createQueue(platform, dependencies))
    orgs.integrations.add(webhookIntegration(platform, dependencies))
    orgs.addTab({ label: 'Webhooks', path: '/webhooks', role: 'admin', last: true })

    events.subscribe<{ id: string }>('webhook.deleted', 'remove-deliveries', async ({ data, orgId }) => {
      const org = await orgs.forJob(orgId)
      if (org) await deliveries.in(org).deleteMany({ endpointId: data.id })
    })

    return {
      routes: [...webhookRoutes(useCases), ...webhookPages(config, orgs, useCases)],
      messages: [...STATES, ...Object.values(DISABLED)],

      async serve() {
        if (settings.WEBHOOKS_ALLOW_PRIVATE && config.NODE_ENV === 'production')
          log.warn(
            'With WEBHOOKS_ALLOW_PRIVATE, any user can make this service send requests into its own network',
          )
        // Like a migration, this works on the endpoints of all organisations.
        await secrets.reencryptAll(store.forMigrations().collection<Endpoint>({ name: ENDPOINTS }))
      },
    }
  },
})
