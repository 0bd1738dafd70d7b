import type { Role } from '../../../platform/index.js'
import { isEmailVerified, ownsEmail, type Ownership } from './ownership.js'
import type { StoredPreferences } from './preferences.js'

export interface User {
  id: string
  email: string
  name: string
  role: Role
  emailVerified: boolean
  /** A suspended user can't sign in, and their credentials must be refused. Missing if they have never been suspended. */
  suspended?: boolean
  /** The locale that the user has chosen, such as `de-CH`. Missing while they leave it to their browser. */
  locale?: string
  /** The time zone that the user has chosen, such as `Europe/Zurich`. Missing while they leave it to their browser. */
  timeZone?: string
  createdAt: string
}

export interface Account
  extends Omit<User, 'suspended' | 'emailVerified' | 'locale' | 'timeZone'>, Ownership, StoredPreferences {
  suspended?: boolean | null
  /** Null if the account uses social login and has not set a password. */
  passwordHash: string | null
  /**
   * The security stamp: a random value that changes with the password. Sessions and sign-in tickets store a copy, so
   * changing it invalidates them all in one write.
   */
  stamp: string
  /** The session that last changed the password. It stays live although its security stamp is out of date. */
  keptSessionId: string | null
  /** The normalised email address. Set only on older accounts whose `email` was stored with another spelling. */
  mailbox?: string | null
  /** The new email address that the user has requested, until they confirm it. */
  pendingEmail?: string | null
  /** Hashes of the IP addresses that the account most recently signed in from, newest first. */
  knownClients?: string[]
}

export function toUser(account: Account): User {
  const { id, email, name, role, suspended, locale, timeZone, createdAt } = account
  return {
    id,
    email,
    name,
    role,
    emailVerified: isEmailVerified(account),
    ...(typeof suspended === 'boolean' && { suspended }),
    ...(locale && { locale }),
    ...(timeZone && { timeZone }),
    createdAt,
  }
}

/** A user, as the identity API returns it to other modules. */
export interface UserInfo extends User {
  hasPassword: boolean
  /**
   * Whether the person who signs in to the account is known to own its email address. This is stricter than
   * `emailVerified`, which is also true if the owner of the email address confirmed an account that someone else
   * registered.
   */
  ownsEmail: boolean
  /**
   * Increases when the account may have changed owner: on a password reset while `ownsEmail` is false, since someone
   * else may have registered it. Store this number with any credential that you add, such as an API key, and reject
   * the credential once the number differs.
   */
  ownershipVersion: number
}

export const toUserInfo = (account: Account): UserInfo => ({
  ...toUser(account),
  hasPassword: account.passwordHash !== null,
  ownsEmail: ownsEmail(account),
  ownershipVersion: account.ownershipVersion,
})
