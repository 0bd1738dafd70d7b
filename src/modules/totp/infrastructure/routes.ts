import { expose, type Route } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { SetUp } from '../application/set-up.js'
import type { UseCases } from '../application/use-cases.js'

const PATH = '/api/v1/auth/totp'

export function totpRoutes({ rateLimit }: IdentityApi, setUp: SetUp, useCases: UseCases): Route[] {
  const post = (path: string, operationId: string, summary: string) =>
    ({ method: 'POST', path: PATH + path, operationId, summary, rateLimit }) as const

  return [
    expose(useCases.status, {
      method: 'GET',
      path: PATH,
      operationId: 'getTotp',
      summary: 'Whether two-factor authentication is on',
    }),
    expose(setUp.begin, {
      ...post('', 'beginTotp', 'Begin to set up an authenticator app'),
      status: 201,
      errors: [409],
    }),
    expose(setUp.confirm, {
      ...post('/confirm', 'confirmTotp', 'Turn two-factor authentication on, and end your other sessions'),
      errors: [409],
    }),
    expose(useCases.verify, {
      ...post('/verify', 'verifyTotp', 'Finish signing in with a code'),
      ignoresCredentials: true,
      errors: [401, 403],
    }),
    expose(useCases.replaceRecoveryCodes, {
      ...post('/recovery-codes', 'replaceRecoveryCodes', 'Replace your recovery codes'),
      errors: [409],
    }),
    expose(useCases.disable, {
      ...post('/disable', 'disableTotp', 'Turn two-factor authentication off'),
      status: 204,
      errors: [409],
    }),
  ]
}
