/**
 * What is known of who owns an account's email address. Anyone can register one that is not theirs.
 *
 * - `unconfirmed`: nothing is known.
 * - `confirmed`: the owner of the address has opened the link, but someone else may be the one who signs in.
 * - `proved`: the one who signs in owns the address.
 */
export type EmailStatus = 'unconfirmed' | 'confirmed' | 'proved'

export interface Ownership {
  emailStatus: EmailStatus
  /** How often the account may have changed owner. */
  ownershipVersion: number
}

export const ownsEmail = ({ emailStatus }: Ownership) => emailStatus === 'proved'

export const isEmailVerified = (account: Ownership) =>
  account.emailStatus === 'confirmed' || ownsEmail(account)

/** The status of an email address that the account has just been given. Trusted code can vouch for it. */
export const statusOfNewEmail = (isVouchedFor = false): EmailStatus =>
  isVouchedFor ? 'proved' : 'unconfirmed'

/** Whoever resets the password owns the email address. If that was not proved before, they may be a new owner. */
export const ownershipAfterReset = (account: Ownership): Ownership => ({
  emailStatus: 'proved',
  ownershipVersion: account.ownershipVersion + (ownsEmail(account) ? 0 : 1),
})
