import { expose, Joi, type Route } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import type { SignIn } from '../application/sign-in.js'
import type { UseCases } from '../application/use-cases.js'

const PATH = '/api/v1/auth/passkeys'

const optionsNamed = (name: string) =>
  Joi.object({ challenge: Joi.string().required() }).unknown().label(name)

export const passkeyRoutes = ({ rateLimit }: IdentityApi, useCases: UseCases, signIn: SignIn): Route[] => [
  expose(useCases.list, {
    method: 'GET',
    path: PATH,
    operationId: 'listPasskeys',
    summary: 'List your passkeys',
  }),
  expose(useCases.registrationOptions, {
    method: 'POST',
    path: `${PATH}/registration-options`,
    operationId: 'getPasskeyRegistrationOptions',
    summary: 'Get the options for navigator.credentials.create()',
    returns: optionsNamed('passkeyRegistrationOptions'),
    errors: [409],
  }),
  expose(useCases.add, {
    method: 'POST',
    path: PATH,
    operationId: 'createPasskey',
    summary: 'Add a passkey',
    rateLimit,
    status: 201,
    errors: [409],
  }),
  expose(useCases.rename, {
    method: 'PATCH',
    path: `${PATH}/:id`,
    operationId: 'updatePasskey',
    summary: 'Rename a passkey',
  }),
  expose(useCases.remove, {
    method: 'DELETE',
    path: `${PATH}/:id`,
    operationId: 'deletePasskey',
    summary: 'Remove a passkey',
    status: 204,
  }),
  // Every view of the sign-in page calls this, so it does not count as an attempt to sign in.
  expose(signIn.options, {
    method: 'POST',
    path: `${PATH}/sign-in-options`,
    operationId: 'getPasskeySignInOptions',
    summary: 'Get the options for navigator.credentials.get()',
    returns: optionsNamed('passkeySignInOptions'),
    ignoresCredentials: true,
  }),
  expose(signIn.finish, {
    method: 'POST',
    path: `${PATH}/sign-in`,
    operationId: 'loginWithPasskey',
    summary: 'Sign in with a passkey',
    rateLimit,
    ignoresCredentials: true,
    errors: [401, 403],
  }),
]
