import { AppError, hashOf } from '../../../platform/index.js'
import type { Actor, Authenticator, Platform, TokenAuthenticator } from '../../../platform/index.js'
import { CACHE_SECONDS } from '../application/accounts.js'
import type { IdleTimeout } from '../application/idle-timeout.js'
import type { AccessTokens, Claims, IdentityRepository } from '../domain/ports.js'
import { preferencesOf } from '../domain/preferences.js'
import { isLive, type RefreshToken, type Session } from '../domain/session.js'
import type { Account } from '../domain/user.js'

export const SESSION_COOKIE = 'shallot_session'

interface LiveSession {
  session: Session
  account: Account
}

/**
 * Authenticates access tokens and session cookies. A token only identifies a session. Whether that session is still
 * live, and the user's role, are read from the store.
 */
export function createAuthenticator(
  { auth, caches }: Platform,
  repository: IdentityRepository,
  accessTokens: AccessTokens,
  idleTimeout: IdleTimeout,
): Authenticator {
  /** Live sessions, by their id. */
  const liveSessions = caches.create<LiveSession>(8 * 1024 * 1024)
  /** Refresh tokens, by the cookie's hash. An entry only identifies a session, so caching it can't delay a sign-out. */
  const tokensByCookie = caches.create<RefreshToken>(8 * 1024 * 1024)

  function toActor({ session, account }: LiveSession, expiresAt: number): Actor {
    const { id, name, role, locale, timeZone } = account
    idleTimeout.recordUse(session)
    return {
      id,
      name,
      role,
      locale: locale ?? undefined,
      timeZone: timeZone ?? undefined,
      sessionId: session.id,
      expiresAt,
      can: (permission) => auth.can(role, permission),
    }
  }

  async function readLiveSession(userId: string, sessionId: string): Promise<LiveSession | undefined> {
    const [session, account] = await Promise.all([
      repository.sessions.get(sessionId),
      repository.accounts.get(userId),
    ])
    if (session?.userId !== userId || !account) return undefined
    return isLive(session, account) && !idleTimeout.isIdle(session) ? { session, account } : undefined
  }

  async function findLiveSession(userId: string, sessionId: string): Promise<LiveSession | undefined> {
    const policy = { seconds: CACHE_SECONDS, tags: [`user:${userId}`] }
    const live =
      liveSessions.get(sessionId) ??
      (await liveSessions.load(sessionId, policy, () => readLiveSession(userId, sessionId)))
    return live?.account.id === userId ? live : undefined
  }

  async function actorFor({ userId, sessionId, expiresAt }: Claims): Promise<Actor | null> {
    const live = await findLiveSession(userId, sessionId)
    return live ? toActor(live, expiresAt) : null
  }

  async function verify(token: string): Promise<Actor> {
    const claims = accessTokens.getCachedClaims(token) ?? (await accessTokens.verify(token))
    const actor = claims && (await actorFor(claims))
    if (actor) return actor
    const headers = { 'WWW-Authenticate': 'Bearer error="invalid_token"' }
    throw new AppError('UNAUTHENTICATED', 'The access token is not valid, has expired or was revoked', {
      headers,
    })
  }

  return {
    signInPath: '/login',
    cookieName: SESSION_COOKIE,

    byToken(token) {
      const claims = accessTokens.getCachedClaims(token)
      const live = claims && liveSessions.get(claims.sessionId)
      return claims && live?.account.id === claims.userId ? toActor(live, claims.expiresAt) : verify(token)
    },

    // The cookie holds the session's refresh token. A browser never exchanges it for a new one.
    async byCookie(value) {
      const id = hashOf(value)
      const token =
        tokensByCookie.get(id) ??
        (await tokensByCookie.load(id, { seconds: CACHE_SECONDS, tags: [] }, () =>
          repository.refreshTokens.get(id),
        ))
      return token && !token.replacedAt
        ? actorFor({ ...token, expiresAt: Date.parse(token.expiresAt) })
        : null
    },

    // This does not count as a use of the session, or an open stream would keep it alive.
    isCurrent: async ({ id, role, sessionId }) =>
      (await findLiveSession(id, sessionId))?.account.role === role,

    preferencesOf: async (email) => preferencesOf(await repository.byEmail(email.toLowerCase())),

    recordUse({ sessionId }) {
      const live = liveSessions.get(sessionId)
      if (live) idleTimeout.recordUse(live.session)
    },
  }
}

/** Accepts identity's access tokens under another scheme than Bearer. */
export const withScheme = (authenticator: Authenticator, scheme: string): TokenAuthenticator => ({
  scheme,
  isSession: true,
  byToken: (token) => authenticator.byToken(token),
  isCurrent: (actor) => authenticator.isCurrent(actor),
  recordUse: (actor) => authenticator.recordUse?.(actor),
})
