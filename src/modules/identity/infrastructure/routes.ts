import { expose, type Route } from '../../../platform/index.js'
import type { Recovery } from '../application/recovery.js'
import type { Sessions } from '../application/sessions.js'
import type { Users } from '../application/users.js'
import type { Counted } from './limits.js'

export function authRoutes(sessions: Sessions, recovery: Recovery, counted: Counted): Route[] {
  const post = (name: string, operationId: string, summary: string) =>
    ({ method: 'POST', path: `/api/v1/auth/${name}`, operationId, summary }) as const
  // A stale token must not keep anyone from getting a new one.
  const anyone = { ignoresCredentials: true }

  return [
    expose(sessions.register, {
      ...post('register', 'register', 'Create an account'),
      ...anyone,
      ...counted,
      status: 201,
      errors: [409],
    }),
    expose(sessions.login, { ...post('login', 'login', 'Sign in'), ...anyone, ...counted, errors: [401] }),
    expose(sessions.refresh, {
      ...post('refresh', 'refresh', 'Trade a refresh token for new tokens'),
      ...anyone,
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
      ...anyone,
      ...counted,
      status: 202,
    }),
    expose(recovery.resetPassword, {
      ...post('reset-password', 'resetPassword', 'Set a password and end all sessions'),
      ...anyone,
      ...counted,
      status: 204,
    }),
    expose(recovery.verifyEmail, {
      ...post('verify-email', 'verifyEmail', 'Confirm an email address'),
      ...anyone,
      status: 204,
    }),
    expose(recovery.resendVerification, {
      ...post('resend-verification', 'resendVerification', 'Mail the confirmation link again'),
      ...counted,
      status: 202,
    }),
  ]
}

export const userRoutes = (users: Users): Route[] => [
  expose(users.me, {
    method: 'GET',
    path: '/api/v1/users/me',
    operationId: 'getMe',
    summary: 'Your account',
  }),
  expose(users.rename, {
    method: 'PATCH',
    path: '/api/v1/users/me',
    operationId: 'updateMe',
    summary: 'Change your name',
  }),
  expose(users.list, {
    method: 'GET',
    path: '/api/v1/users',
    operationId: 'listUsers',
    summary: 'List users',
  }),
  expose(users.setRole, {
    method: 'PATCH',
    path: '/api/v1/users/:id',
    operationId: 'updateUser',
    summary: "Change a user's role",
    errors: [409],
  }),
]
