import { expose, type Route } from '../../../platform/index.js'
import type { AccountSettings } from '../application/account-settings.js'
import type { EmailLinks } from '../application/email-links.js'
import type { Sessions } from '../application/sessions.js'
import type { SignIn } from '../application/sign-in.js'
import type { Tokens } from '../application/tokens.js'
import type { Users } from '../application/users.js'
import type { RateLimited } from './rate-limit.js'

interface Dependencies {
  signIn: SignIn
  tokens: Tokens
  sessions: Sessions
  accountSettings: AccountSettings
  emailLinks: EmailLinks
  rateLimited: RateLimited
}

export function authRoutes({
  signIn,
  tokens,
  sessions,
  accountSettings,
  emailLinks,
  rateLimited,
}: Dependencies): Route[] {
  const post = (name: string, operationId: string, summary: string) =>
    ({ method: 'POST', path: `/api/v1/auth/${name}`, operationId, summary }) as const
  // An expired access token in the request must not stop the client from getting a new one.
  const ignoreCredentials = { ignoresCredentials: true }

  return [
    expose(signIn.register, {
      ...post('register', 'register', 'Create an account'),
      ...ignoreCredentials,
      ...rateLimited,
      status: 201,
      errors: [403, 409],
    }),
    expose(signIn.login, {
      ...post('login', 'login', 'Sign in'),
      ...ignoreCredentials,
      ...rateLimited,
      errors: [401, 403],
    }),
    expose(tokens.refresh, {
      ...post('refresh', 'refresh', 'Exchange a refresh token for new tokens'),
      ...ignoreCredentials,
      errors: [401],
    }),
    expose(sessions.logout, { ...post('logout', 'logout', 'Sign out of the current session'), status: 204 }),
    expose(accountSettings.changeEmail, {
      ...post('email', 'changeEmail', 'Change your email address, once the new one is confirmed'),
      ...rateLimited,
      status: 202,
      errors: [409],
    }),
    expose(accountSettings.cancelEmailChange, {
      method: 'DELETE',
      path: '/api/v1/auth/email',
      operationId: 'cancelEmailChange',
      summary: 'Cancel a change of your email address',
      status: 204,
    }),
    expose(accountSettings.delete, {
      ...post('delete-account', 'deleteAccount', 'Delete your account and all its data'),
      ...rateLimited,
      status: 204,
      errors: [409],
    }),
    expose(accountSettings.changePassword, {
      ...post('password', 'changePassword', 'Change your password and end your other sessions'),
      ...rateLimited,
      status: 204,
      errors: [409],
    }),
    expose(emailLinks.forgotPassword, {
      ...post('forgot-password', 'forgotPassword', 'Send a password reset email'),
      ...ignoreCredentials,
      ...rateLimited,
      status: 202,
    }),
    expose(emailLinks.resetPassword, {
      ...post('reset-password', 'resetPassword', 'Reset a password and end all sessions'),
      ...ignoreCredentials,
      ...rateLimited,
      status: 204,
    }),
    expose(emailLinks.verifyEmail, {
      ...post(
        'verify-email',
        'verifyEmail',
        'Confirm an email address. A change of address needs its session',
      ),
      status: 204,
      errors: [409],
    }),
    expose(emailLinks.resendVerification, {
      ...post('resend-verification', 'resendVerification', 'Resend the confirmation email'),
      ...rateLimited,
      status: 202,
    }),
  ]
}

export const sessionRoutes = (sessions: Sessions): Route[] => [
  expose(sessions.list, {
    method: 'GET',
    path: '/api/v1/sessions',
    operationId: 'listSessions',
    summary: 'List your sessions',
  }),
  expose(sessions.endOthers, {
    method: 'POST',
    path: '/api/v1/sessions/end-others',
    operationId: 'endOtherSessions',
    summary: 'End all your sessions except this one',
    status: 204,
    errors: [409],
  }),
  expose(sessions.end, {
    method: 'DELETE',
    path: '/api/v1/sessions/:id',
    operationId: 'deleteSession',
    summary: 'End one of your sessions',
    status: 204,
  }),
]

export const userRoutes = (users: Users): Route[] => [
  expose(users.me, {
    method: 'GET',
    path: '/api/v1/users/me',
    operationId: 'getMe',
    summary: 'Your account',
    errors: [404],
  }),
  expose(users.updateMe, {
    method: 'PATCH',
    path: '/api/v1/users/me',
    operationId: 'updateMe',
    summary: 'Change your name, locale or time zone',
  }),
  expose(users.list, {
    method: 'GET',
    path: '/api/v1/users',
    operationId: 'listUsers',
    summary: 'List users',
  }),
  expose(users.update, {
    method: 'PATCH',
    path: '/api/v1/users/:id',
    operationId: 'updateUser',
    summary: "Change a user's role, or suspend them",
    errors: [409],
  }),
  expose(users.endSessions, {
    method: 'DELETE',
    path: '/api/v1/users/:id/sessions',
    operationId: 'deleteUserSessions',
    summary: 'Sign a user out everywhere',
    status: 204,
  }),
  expose(users.delete, {
    method: 'DELETE',
    path: '/api/v1/users/:id',
    operationId: 'deleteUser',
    summary: 'Delete a user and all their data',
    status: 204,
    errors: [409],
  }),
]
