import { AppError, byId, id, Joi, notFound, pageOf, paging } from '../../../platform/index.js'
import type { Paging, Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import type { Delivery } from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'
import { findEndpoint } from './endpoints.js'
import type { Queue } from './queue.js'
import { deliveryOutput, withPayloadOutput } from './schemas.js'

/** Test events and retries share this limit, since each makes the service send a request. */
const rateLimit = { name: 'webhook-requests', max: 30, seconds: 60 }

const byDeliveryId = Joi.object<{ id: string; deliveryId: string }, true>({ id, deliveryId: id })

function withLatestAttempt(delivery: Delivery) {
  const { status = null, durationMs = null, error = null } = delivery.attempts.at(-1) ?? {}
  return { ...delivery, status, durationMs, error }
}

export function deliveryUseCases({ store }: Platform, dependencies: Dependencies, queue: Queue) {
  const { orgs, deliveries } = dependencies

  async function findDelivery(org: CheckedOrg, id: string, deliveryId: string): Promise<Delivery> {
    const delivery = await deliveries.in(org).get(deliveryId)
    if (delivery?.endpointId !== id) throw notFound('delivery')
    return delivery
  }

  async function requireEnabled(org: CheckedOrg, id: string): Promise<void> {
    if (!(await findEndpoint(dependencies, org, id)).enabled)
      throw new AppError('CONFLICT', 'This webhook is disabled. Enable it first')
  }

  return {
    test: orgs.useCase({
      role: 'admin',
      rateLimit,
      input: byId,
      output: deliveryOutput,
      async run({ org }, { id }) {
        await requireEnabled(org, id)
        await queue.endPause(org, id)
        return withLatestAttempt(await store.transaction(() => queue.addTest(org, id)))
      },
    }),

    deliveries: orgs.useCase({
      role: 'admin',
      input: Joi.object<Paging & { id: string }, true>({ id, ...paging }),
      output: pageOf('webhookDeliveries', deliveryOutput),
      async run({ org }, { id, ...input }) {
        await findEndpoint(dependencies, org, id)
        const { items, nextCursor } = await deliveries.in(org).page({ endpointId: id }, input)
        return { items: items.map(withLatestAttempt), nextCursor }
      },
    }),

    delivery: orgs.useCase({
      role: 'admin',
      input: byDeliveryId,
      output: withPayloadOutput,
      async run({ org }, { id, deliveryId }) {
        const delivery = await findDelivery(org, id, deliveryId)
        return { ...withLatestAttempt(delivery), payload: delivery.body }
      },
    }),

    retry: orgs.useCase({
      role: 'admin',
      rateLimit,
      input: byDeliveryId,
      output: deliveryOutput,
      async run({ org }, { id, deliveryId }) {
        await requireEnabled(org, id)
        const delivery = await findDelivery(org, id, deliveryId)
        await queue.retryNow(org, deliveryId)
        return withLatestAttempt(delivery)
      },
    }),
  }
}
