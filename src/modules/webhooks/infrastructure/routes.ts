import { expose, type Route } from '../../../platform/index.js'
import type { UseCases } from '../application/use-cases.js'

const PATH = '/api/v1/orgs/:orgId/webhooks'

export const webhookRoutes = (useCases: UseCases): Route[] => [
  expose(useCases.create, {
    method: 'POST',
    path: PATH,
    operationId: 'createWebhook',
    summary: 'Add a webhook. Its secret is shown only in this response',
    status: 201,
    errors: [409],
  }),
  expose(useCases.list, {
    method: 'GET',
    path: PATH,
    operationId: 'listWebhooks',
    summary: 'List the webhooks',
  }),
  expose(useCases.topics, {
    method: 'GET',
    path: `${PATH}/events`,
    operationId: 'listWebhookEvents',
    summary: 'List the events that a webhook can ask for, by topic',
  }),
  expose(useCases.get, {
    method: 'GET',
    path: `${PATH}/:id`,
    operationId: 'getWebhook',
    summary: 'Get a webhook',
  }),
  expose(useCases.update, {
    method: 'PATCH',
    path: `${PATH}/:id`,
    operationId: 'updateWebhook',
    summary: 'Change, disable or enable a webhook',
  }),
  expose(useCases.delete, {
    method: 'DELETE',
    path: `${PATH}/:id`,
    operationId: 'deleteWebhook',
    summary: 'Delete a webhook',
    status: 204,
  }),
  expose(useCases.rotateSecret, {
    method: 'POST',
    path: `${PATH}/:id/rotate-secret`,
    operationId: 'rotateWebhookSecret',
    summary: 'Replace the secret. The old one also signs for 24 hours',
  }),
  expose(useCases.test, {
    method: 'POST',
    path: `${PATH}/:id/test`,
    operationId: 'testWebhook',
    summary: 'Send a test event',
    status: 202,
    errors: [409],
  }),
  expose(useCases.deliveries, {
    method: 'GET',
    path: `${PATH}/:id/deliveries`,
    operationId: 'listWebhookDeliveries',
    summary: 'List the recent deliveries',
  }),
  expose(useCases.delivery, {
    method: 'GET',
    path: `${PATH}/:id/deliveries/:deliveryId`,
    operationId: 'getWebhookDelivery',
    summary: 'Get a delivery, with its payload',
  }),
  expose(useCases.retry, {
    method: 'POST',
    path: `${PATH}/:id/deliveries/:deliveryId/retry`,
    operationId: 'retryWebhookDelivery',
    summary: 'Send a delivery again',
    status: 202,
    errors: [409],
  }),
]
