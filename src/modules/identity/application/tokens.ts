import { AppError, hashOf, ignore, Joi, newId, newSecret, useCase } from '../../../platform/index.js'
import type { Call, Platform } from '../../../platform/index.js'
import type { AccessTokens, IdentityRepository } from '../domain/ports.js'
import {
  ACCESS_SECONDS,
  secondsFromNow,
  isLive,
  isReused,
  sessionSeconds,
  type Session,
  type SessionOptions,
} from '../domain/session.js'
import { toUser, type Account, type User } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import type { IdleTimeout } from './idle-timeout.js'
import { secret, type UserSchemas } from './schemas.js'

const MAX_REFRESHES_BEHIND = 10

/** The response to a successful sign-in or token refresh. */
export interface SessionTokens {
  user: User
  accessToken: string
  refreshToken: string
  expiresIn: number
}

interface Dependencies {
  repository: IdentityRepository
  accounts: Accounts
  accessTokens: AccessTokens
  idleTimeout: IdleTimeout
  userSchemas: UserSchemas
}

export type Tokens = ReturnType<typeof createTokens>

/** Opens, refreshes and closes sessions. sign-in.ts and sign-in-guards.ts decide whether one may be opened. */
export function createTokens(
  { auth, events, log }: Platform,
  { repository, accounts, accessTokens, idleTimeout, userSchemas }: Dependencies,
) {
  const { sessions, refreshTokens } = repository

  async function issue(session: Session, account: Account, refreshToken: string): Promise<SessionTokens> {
    const { id: sessionId, userId, expiresAt } = session
    await refreshTokens
      .insert({ id: hashOf(refreshToken), sessionId, userId, expiresAt, replacedAt: null })
      .catch(ignore('CONFLICT'))
    return {
      user: toUser(account),
      accessToken: await accessTokens.sign(session),
      refreshToken,
      expiresIn: session.accessTokenDays
        ? Math.floor((Date.parse(expiresAt) - Date.now()) / 1000)
        : ACCESS_SECONDS,
    }
  }

  async function open(
    account: Account,
    how: { method: string; challenges: string[] },
    { userAgent }: Call,
    options: SessionOptions = {},
  ): Promise<SessionTokens> {
    const session = {
      id: newId(),
      userId: account.id,
      stamp: account.stamp,
      expiresAt: secondsFromNow(sessionSeconds(options)),
      userAgent,
      ...options,
    }
    await events.withTransaction('user.signed-in', async () => {
      await sessions.insert(session)
      await events.publish({ name: 'user.signed-in', data: { id: account.id, ...how } })
    })
    return issue(session, account, newSecret())
  }

  /**
   * Two tabs that exchange the same refresh token get the same new one. A session therefore has a single chain of
   * tokens, and a stolen copy is detected as soon as one holder falls behind. A tab that is several refreshes behind
   * gets the latest token.
   */
  async function latestTokenAfter(refreshToken: string): Promise<string> {
    let next = await accessTokens.nextRefreshToken(refreshToken)
    for (let behind = 0; behind < MAX_REFRESHES_BEHIND; behind++) {
      if (!(await refreshTokens.get(hashOf(next)))?.replacedAt) break
      next = await accessTokens.nextRefreshToken(next)
    }
    return next
  }

  async function close(userId: string, sessionId: string): Promise<void> {
    await sessions.delete(sessionId)
    await auth.revoke({ userId, only: sessionId })
    log.security('session.ended', { userId })
  }

  async function closeByRefreshToken(refreshToken: string): Promise<void> {
    const token = await refreshTokens.get(hashOf(refreshToken))
    if (token) await close(token.userId, token.sessionId)
  }

  const refresh = useCase({
    access: 'public',
    input: Joi.object<{ refreshToken: string }, true>({ refreshToken: secret }),
    output: userSchemas.session,
    async run(_, { refreshToken }, call) {
      const invalidToken = new AppError('UNAUTHENTICATED', 'The refresh token is not valid')
      const token = await refreshTokens.get(hashOf(refreshToken))
      if (!token) throw invalidToken
      if (isReused(token)) {
        log.warn('A replaced refresh token was used, so its session is revoked', { userId: token.userId })
        log.security('session.refresh-reused', { userId: token.userId })
        await close(token.userId, token.sessionId)
        throw invalidToken
      }

      const [session, account] = await Promise.all([
        sessions.get(token.sessionId),
        repository.accounts.get(token.userId),
      ])
      if (!session || !account || !isLive(session, account) || idleTimeout.isIdle(session)) throw invalidToken
      idleTimeout.recordUse(session)
      // Only if the account has no list of known IP addresses yet. Otherwise a thief could use a stolen refresh token
      // to keep adding their own.
      if (!account.knownClients) await accounts.rememberIpAddress(account, call)
      // Store the new token first, so that the old one still works if that fails.
      const renewed = await issue(session, account, await latestTokenAfter(refreshToken))
      await refreshTokens.update(token.id, { replacedAt: secondsFromNow(0) }, { where: { replacedAt: null } })
      return renewed
    },
  })

  return { open, close, closeByRefreshToken, refresh }
}
