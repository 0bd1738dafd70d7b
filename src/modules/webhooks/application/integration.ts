import type { Platform } from '../../../platform/index.js'
import type { CheckedOrg, IntegrationKind } from '../../orgs/module.js'
import { DISABLED, hostOf, type Endpoint } from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'
import { MAX_ENDPOINTS } from './queue.js'

/** Lets `orgs` disable a member's webhooks when they stop being an admin. It emails the owners itself. */
export function webhookIntegration({ events }: Platform, { endpoints }: Dependencies): IntegrationKind {
  async function change(org: CheckedOrg, id: string, event: string, changes: Partial<Endpoint>) {
    const changed = await endpoints.in(org).update(id, changes)
    if (changed)
      await events.publish({ name: event, data: { id }, title: hostOf(changed.after), orgId: org.id })
  }

  return {
    label: 'Webhook',
    async list(org) {
      const { items } = await endpoints.in(org).page({}, { limit: MAX_ENDPOINTS })
      // The rest of the URL may hold a token.
      return items.map((item) => ({ ...item, name: hostOf(item), path: `/webhooks/${item.id}` }))
    },
    disable: (org, id) =>
      change(org, id, 'webhook.disabled', { enabled: false, disabledReason: DISABLED.authorGone }),
    keep: (org, id, keptBy) => change(org, id, 'webhook.kept', { keptBy }),
  }
}
