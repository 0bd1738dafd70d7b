import { form, type Config, type Route } from '../../../platform/index.js'
import type { OrgsApi } from '../../orgs/module.js'
import type { UseCases } from '../application/use-cases.js'

const PATH = '/orgs/:orgId/webhooks'
const shared = { access: 'session', maxLength: 20_000, initial: () => ({}) } as const

const namesIn = (text = '') => text.split(/[\s,]+/, 1000).filter(Boolean)

/** A button says what to do in the field `intent`, so that an error is shown on that same page. */
export const webhookPages = (config: Config, { pageData }: OrgsApi, useCases: UseCases): Route[] => [
  ...form(config, {
    ...shared,
    path: PATH,
    summary: 'Webhooks',
    view: 'webhooks/list',
    data: async (request) => ({
      ...(await pageData(request)),
      ...(await useCases.list(request.actor, request.params)),
    }),
    async submit({ url, events }, request) {
      return {
        show: {
          made: await useCases.create(
            request.actor,
            { ...request.params, url, events: namesIn(events) },
            request,
          ),
        },
      }
    },
  }),

  ...form(config, {
    ...shared,
    path: `${PATH}/:id`,
    summary: 'Webhook',
    view: 'webhooks/show',
    data: async ({ actor, params, ctx }) => ({
      ...(await pageData({ actor, params })),
      webhook: await useCases.get(actor, params),
      deliveries: await useCases.deliveries(actor, { ...params, cursor: ctx.query.cursor }),
    }),
    async submit({ intent, deliveryId, url, events, enabled }, { actor, params }) {
      const list = `/orgs/${params.orgId}/webhooks`
      const redirect = `${list}/${params.id}`
      switch (intent) {
        case 'rotate':
          return { show: { made: await useCases.rotateSecret(actor, params) } }
        case 'test':
          await useCases.test(actor, params)
          return { redirect, flash: 'The test event is being sent. Reload this page to see the result.' }
        case 'retry':
          await useCases.retry(actor, { ...params, deliveryId })
          return { redirect, flash: 'The delivery is being sent again. Reload this page to see the result.' }
        case 'delete':
          await useCases.delete(actor, params)
          return { redirect: list, flash: 'The webhook has been deleted.' }
        default:
          await useCases.update(actor, {
            ...params,
            url,
            events: namesIn(events),
            enabled: enabled !== undefined,
          })
          return { redirect, flash: 'The webhook has been saved.' }
      }
    },
  }),
]
