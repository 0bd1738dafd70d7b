import { expose, type Route } from '../../../platform/index.js'
import type { Recovery } from '../application/recovery.js'
import { notice, type Shapes } from '../application/schemas.js'
import type { Sessions } from '../application/sessions.js'
import type { Users } from '../application/users.js'
import type { Counted } from './limits.js'

export function authRoutes(
  sessions: Sessions,
  recovery: Recovery,
  counted: Counted,
  shapes: Shapes,
): Route[] {
  const post = (name: string, operationId: string, summary: string) =>
    ({ method: 'POST', path: `/api/v1/auth/${name}`, operationId, summary }) as const
  const opens = { ignoresCredentials: true, returns: shapes.session }
  const recovers = { ignoresCredentials: true }

  return [
    expose(sessions.register, {
      ...post('register', 'register', 'Create an account'),
      ...opens,
      ...counted,
      status: 201,
      errors: [409],
    }),
    expose(sessions.login, { ...post('login', 'login', 'Sign in'), ...opens, ...counted, errors: [401] }),
    expose(sessions.refresh, {
      ...post('refresh', 'refresh', 'Trade a refresh token for new tokens'),
      ...opens,
      errors: [401],
    }),
    expose(sessions.logout, { ...post('logout', 'logout', 'End this session'), status: 204 }),
    expose(sessions.changePassword, {
      ...post('password', 'changePassword', 'Change the password and end the other sessions'),
      ...counted,
      status: 204,
      errors: [409],
    }),
    expose(recovery.forgotPassword, {
      ...post('forgot-password', 'forgotPassword', 'Mail a link to reset the password'),
      ...recovers,
      ...counted,
      status: 202,
      returns: notice,
    }),
    expose(recovery.resetPassword, {
      ...post('reset-password', 'resetPassword', 'Set a password and end all sessions'),
      ...recovers,
      ...counted,
      status: 204,
    }),
    expose(recovery.verifyEmail, {
      ...post('verify-email', 'verifyEmail', 'Confirm an email address'),
      ...recovers,
      status: 204,
    }),
    expose(recovery.resendVerification, {
      ...post('resend-verification', 'resendVerification', 'Mail the confirmation link again'),
      ...counted,
      status: 202,
      returns: notice,
    }),
  ]
}

export const userRoutes = (users: Users, shapes: Shapes): Route[] => [
  expose(users.me, {
    method: 'GET',
    path: '/api/v1/users/me',
    operationId: 'getMe',
    summary: 'Your account',
    returns: shapes.user,
  }),
  expose(users.rename, {
    method: 'PATCH',
    path: '/api/v1/users/me',
    operationId: 'updateMe',
    summary: 'Change your name',
    returns: shapes.user,
  }),
  expose(users.list, {
    method: 'GET',
    path: '/api/v1/users',
    operationId: 'listUsers',
    summary: 'List users',
    returns: shapes.users,
  }),
  expose(users.setRole, {
    method: 'PATCH',
    path: '/api/v1/users/:id',
    operationId: 'updateUser',
    summary: "Change a user's role",
    returns: shapes.user,
    errors: [409],
  }),
]
