import { id, integer, Joi, resource, text, time } from '../../../platform/index.js'
import type { OrgsApi } from '../../orgs/module.js'
import { STATES } from '../domain/webhook.js'

export const fields = {
  url: text(2000).trim().prefs({ convert: true }),
  events: Joi.array()
    .items(
      text(200)
        .pattern(/^(\*|[^\s*,]+\.(\*|[^\s*,.]+))$/)
        .message('{#label} must be a name such as invoice.created, a topic such as invoice.*, or *'),
    )
    .min(1)
    .max(100),
  enabled: Joi.boolean(),
}

const shown = {
  id,
  ...fields,
  disabledReason: Joi.string().allow(null).description('Why the service disabled it, if it did'),
  failing: Joi.boolean().description('Whether the latest attempt to deliver to it failed'),
  pausedUntil: time()
    .allow(null)
    .description('Until when deliveries are held back, if the receiver asked for a pause'),
  overlapEndsAt: time().allow(null).description('When the key from before the last rotation stops signing'),
  createdAt: time(),
}

export const endpointOutputs = ({ authorFields }: OrgsApi['integrations']) => ({
  endpointOutput: resource('webhook', { ...shown, ...authorFields }),
  withSecretOutput: resource('webhookWithSecret', {
    ...shown,
    ...authorFields,
    secret: Joi.string().description('The secret that signs deliveries. It is shown only once'),
  }),
})

const attempt = {
  status: integer().allow(null).description("The response's HTTP status, or null if there was none"),
  durationMs: integer().allow(null),
  error: Joi.string().allow(null).description('Why there was no response'),
}

/** `status`, `durationMs` and `error` are those of the latest attempt. */
const delivery = {
  id: id.description('Sent as the header webhook-id'),
  type: Joi.string(),
  state: Joi.string().valid(...STATES),
  ...attempt,
  attempts: Joi.array().items(resource('webhookAttempt', { at: time(), ...attempt })),
  nextAttemptAt: time().allow(null),
  createdAt: time(),
}

export const deliveryOutput = resource('webhookDelivery', delivery)

export const withPayloadOutput = resource('webhookDeliveryWithPayload', {
  ...delivery,
  payload: Joi.string().description("The request's body, exactly as it is signed"),
})

export const topicOutput = resource('webhookTopic', {
  topic: Joi.string(),
  names: Joi.array().items(Joi.string()),
  complete: Joi.boolean().description(
    'If false, the topic may have other events, and any name in it is accepted',
  ),
})
