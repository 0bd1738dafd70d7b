import type { Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import { hostOf, type Endpoint } from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'

/** About two hours of retries, as for identity's emails. */
const MAIL_ATTEMPTS = 14

/** Returns a function that disables an endpoint, and emails its organisation's owners once. */
export function createDisabling(
  { config, events, jobs, mail, store }: Platform,
  { orgs, identity, endpoints }: Dependencies,
) {
  const notice = jobs.define<{ orgId: string; endpointId: string; userId: string }>(
    'webhooks.mail-disabled',
    {
      attempts: MAIL_ATTEMPTS,
      concurrency: 50,
      async run({ orgId, endpointId, userId }) {
        const [org, owner] = [await orgs.forJob(orgId), await identity.find({ id: userId })]
        const endpoint = org && (await endpoints.in(org).get(endpointId))
        if (!org || !owner || !endpoint?.disabledReason) return
        const link = `${config.PUBLIC_URL}/orgs/${orgId}/webhooks/${endpointId}`
        await mail.deliver({
          to: owner.email,
          subject: 'A webhook has been disabled',
          view: 'webhooks/mail/disabled',
          data: {
            link,
            orgName: org.name,
            host: hostOf(endpoint),
            reason: endpoint.disabledReason,
          },
        })
      },
    },
  )

  return (org: CheckedOrg, { id, url }: Endpoint, disabledReason: string) =>
    store.transaction(async () => {
      // An admin may have corrected the URL while the attempt was running.
      if (
        !(await endpoints
          .in(org)
          .update(id, { enabled: false, disabledReason }, { where: { enabled: true, url } }))
      )
        return
      for (const userId of await orgs.ownerIdsOf(org))
        await notice.enqueue({ orgId: org.id, endpointId: id, userId })
      await events.publish({ name: 'webhook.disabled', data: { id }, title: hostOf({ url }), orgId: org.id })
    })
}
