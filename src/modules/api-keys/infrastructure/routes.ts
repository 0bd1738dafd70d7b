import { expose, type Route } from '../../../platform/index.js'
import type { Keys } from '../application/use-cases.js'

const ALL = '/api/v1/api-keys'

export const keyRoutes = (keys: Keys): Route[] => [
  expose(keys.create, {
    method: 'POST',
    path: ALL,
    operationId: 'createApiKey',
    summary: 'Make a key, which is shown only in this answer',
    status: 201,
    errors: [409],
  }),
  expose(keys.list, {
    method: 'GET',
    path: ALL,
    operationId: 'listApiKeys',
    summary: 'List your keys',
  }),
  expose(keys.revoke, {
    method: 'DELETE',
    path: `${ALL}/:id`,
    operationId: 'deleteApiKey',
    summary: 'Revoke a key',
    status: 204,
  }),
]
