import type { Account } from './user.js'

export const ACCESS_SECONDS = 15 * 60
const DAY_SECONDS = 24 * 60 * 60
export const SESSION_SECONDS = 30 * DAY_SECONDS
export const RECENT_MINUTES = 10
/** How long a replaced refresh token keeps working, so that two tabs can refresh at the same time. */
const REUSE_GRACE_MS = 10_000

export interface SessionOptions {
  /**
   * For clients that can't refresh: the access token and its session both last this many days, from 1 to 3650. By
   * default, an access token lasts 15 minutes and a session 30 days.
   */
  accessTokenDays?: number
  /**
   * When the user last proved who they are, as an ISO time, if that was before this sign-in. A single sign-on provider
   * may let a user through on the strength of an old session of its own. Pass `null` if it does not say when. The
   * sign-in then counts as recent only once the user has confirmed it with an emailed code.
   */
  authenticatedAt?: string | null
  /** True if the sign-in method was two factors in itself, as a passkey is. Sign-in guards are told. */
  isMultiFactor?: boolean
}

export interface Session extends SessionOptions {
  id: string
  userId: string
  stamp: string
  expiresAt: string
  userAgent?: string
  /** Recorded only while `SESSION_IDLE_DAYS` is set, and at most once a minute. */
  lastUsedAt?: string
  /** When the user confirmed this sign-in with an emailed code. */
  confirmedAt?: string
}

/**
 * The record of a secret that was given to a client. The id is the secret's hash. The secret itself is never stored.
 */
export interface Token {
  id: string
  userId: string
  expiresAt: string
}

export interface RefreshToken extends Token {
  sessionId: string
  replacedAt: string | null
}

export interface LinkToken extends Token {
  purpose: 'verify-email' | 'reset-password'
  /** The email address that the link was sent to. */
  sentTo: string
  /** The page that the user was going to when they asked for the link. */
  returnTo?: string
}

/** A sign-in that is waiting for the user to complete a sign-in challenge. */
export interface Ticket extends Token {
  stamp: string
  method: string
  /** The name of the guard that raised the challenge. */
  heldBy: string
  /** The names of the guards whose challenges the user has already completed. */
  passed: string[]
  /** The options of the session that will be opened. */
  sessionOptions?: SessionOptions
}

/** What a user has asked for on a page, until they have signed in again. The id is theirs, so they have at most one. */
export interface PendingAction {
  id: string
  /** Of the browser's secret and the action's path. */
  hash: string
  values: Record<string, string>
  /** Where the user goes if it fails. */
  returnTo: string
  expiresAt: string
}

/** The attempts on one account in one rate limit window. `taken` counts them all, and `returned` the refunded ones. */
export interface AttemptCounter {
  id: string
  taken: number
  returned: number
  expiresAt: string
}

export const secondsFromNow = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString()

export const hasExpired = ({ expiresAt }: { expiresAt: string }) => Date.parse(expiresAt) <= Date.now()

export const sessionSeconds = ({ accessTokenDays }: SessionOptions) =>
  accessTokenDays ? accessTokenDays * DAY_SECONDS : SESSION_SECONDS

/** In epoch milliseconds. Sessions are never extended, so the start follows from the expiry. */
export const sessionStartTime = (session: Session) =>
  Date.parse(session.expiresAt) - sessionSeconds(session) * 1000

const isRecentTime = (time: number) => Date.now() - time <= RECENT_MINUTES * 60_000

export function isRecent(session: Session): boolean {
  const { authenticatedAt, confirmedAt } = session
  if (authenticatedAt === null) return confirmedAt !== undefined && isRecentTime(Date.parse(confirmedAt))
  const provedAt = authenticatedAt ? Date.parse(authenticatedAt) : Infinity
  return isRecentTime(Math.min(provedAt, sessionStartTime(session)))
}

/**
 * Whether an emailed code would make the sign-in recent. Only a new session qualifies, because it has just passed the
 * sign-in guards. Otherwise the code would replace the second factor.
 */
export const awaitsConfirmation = (session: Session) =>
  session.authenticatedAt === null && !session.confirmedAt && isRecentTime(sessionStartTime(session))

/** When an access token is issued and expires, in epoch seconds. A long-lived one always has its session's times. */
export function accessTokenTimes(session: Session): { issuedAt: number; expiresAt: number } {
  const issuedAt = Math.floor((session.accessTokenDays ? sessionStartTime(session) : Date.now()) / 1000)
  return {
    issuedAt,
    expiresAt: issuedAt + (session.accessTokenDays ? sessionSeconds(session) : ACCESS_SECONDS),
  }
}

export const isLive = (session: Session, account: Account) =>
  !hasExpired(session) && (session.stamp === account.stamp || session.id === account.keptSessionId)

/** Whether the token was replaced before the grace period. Its owner has a newer one, so this must be a stolen copy. */
export const isReused = ({ replacedAt }: RefreshToken) =>
  replacedAt !== null && Date.now() - Date.parse(replacedAt) > REUSE_GRACE_MS
