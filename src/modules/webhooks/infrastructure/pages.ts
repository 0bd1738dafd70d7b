import { form, invalid, route, type Config, type Route } from '../../../platform/index.js'
import type { OrgsApi } from '../../orgs/module.js'
import { failureOf } from '../application/failures.js'
import type { UseCases } from '../application/use-cases.js'
import type { Delivery } from '../domain/webhook.js'

const PATH = '/orgs/:orgId/webhooks'
const shared = { access: 'session', maxLength: 20_000, initial: () => ({}) } as const

/** Each ticked box is a field `event:<name>`, and `events` has the names that were typed. */
function eventsIn(values: Record<string, string | undefined>): string[] {
  const ticked = Object.keys(values).flatMap((field) => /^event:(.+)/.exec(field)?.[1] ?? [])
  const typed = (values.events ?? '').split(/[\s,]+/, 1000).filter(Boolean)
  if (ticked.length + typed.length === 0)
    throw invalid({ field: 'events', message: 'Choose at least one event' })
  return [...new Set([...ticked, ...typed])]
}

const worded = (delivery: Pick<Delivery, 'attempts'>) => ({
  ...delivery,
  attempts: delivery.attempts.map((each) => ({ ...each, error: each.error && failureOf(each.error) })),
})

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
      topics: (await useCases.topics(request.actor, request.params)).items,
    }),
    async submit(values, request) {
      return {
        show: {
          made: await useCases.create(
            request.actor,
            { ...request.params, url: values.url, events: eventsIn(values) },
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
    async data({ actor, params, ctx }) {
      const header = await pageData({ actor, params })
      const webhook = await useCases.get(actor, params)
      const deliveries = await useCases.deliveries(actor, { ...params, cursor: ctx.query.cursor })
      return {
        ...header,
        webhook,
        unmatched: webhook.events.filter((pattern) => !useCases.canMatch(pattern)),
        topics: (await useCases.topics(actor, { orgId: params.orgId })).items,
        deliveries: { ...deliveries, items: deliveries.items.map(worded) },
      }
    },
    async submit(values, { actor, params }) {
      const { intent, deliveryId, url, enabled } = values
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
            events: eventsIn(values),
            enabled: enabled !== undefined,
          })
          return { redirect, flash: 'The webhook has been saved.' }
      }
    },
  }),

  route({
    method: 'GET',
    path: `${PATH}/:id/deliveries/:deliveryId`,
    summary: 'Webhook delivery',
    access: 'session',
    page: true,
    view: 'webhooks/delivery',
    handle: async ({ actor, params }) => ({
      ...(await pageData({ actor, params })),
      webhookId: params.id,
      delivery: worded(await useCases.delivery(actor, params)),
    }),
  }),
]
