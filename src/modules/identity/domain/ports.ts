import type { Collection } from '../../../platform/index.js'
import type { LinkToken, PendingAction, RefreshToken, Session, AttemptCounter, Ticket } from './session.js'
import type { Account } from './user.js'

export interface IdentityRepository {
  accounts: Collection<Account>
  sessions: Collection<Session>
  refreshTokens: Collection<RefreshToken>
  links: Collection<LinkToken>
  tickets: Collection<Ticket>
  pendingActions: Collection<PendingAction>
  attemptCounters: Collection<AttemptCounter>
  /** Finds an account by any spelling of its email address. */
  byEmail: (email: string) => Promise<Account | undefined>
}

export interface Passwords {
  hash(password: string): Promise<string>
  /** Takes as long without a hash as with one, so that timing does not reveal whether an account exists. */
  matches(password: string, hash: string | null | undefined): Promise<boolean>
}

export interface Claims {
  userId: string
  sessionId: string
  /** Epoch milliseconds. */
  expiresAt: number
}

export interface AccessTokens {
  sign(session: Session): Promise<string>
  /**
   * Derives the refresh token that replaces this one. The result is always the same, and computing it needs the
   * secret.
   */
  nextRefreshToken(refreshToken: string): Promise<string>
  /** The claims of a token that has been verified before, without the cost of verifying it. */
  getCachedClaims(token: string): Claims | undefined
  verify(token: string): Promise<Claims | undefined>
}
