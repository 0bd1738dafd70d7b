import { range } from '../../../platform/index.js'
import type { OrgRole } from './role.js'

/** Expired ones do not count. */
export const MAX_INVITATIONS = 100
export const VALID_DAYS = 7
const KEPT_DAYS = 30
const DAY_MS = 86_400_000

export interface Invitation {
  id: string
  orgId: string
  email: string
  /** The normalised spelling of `email`, by which its owner finds it. */
  mailbox: string
  role: OrgRole
  /** When the membership that it gives ends, if it does. */
  until?: string | null
  /** The hash of the token. It is null until the email is sent. */
  hash: string | null
  /** Whether its email was refused, or could not be sent. Older invitations lack it. */
  deliveryFailed?: boolean
  expiresAt: string
  /** Until then, an expired invitation is listed, and can be sent again. */
  keptUntil: string
  /** The user who last sent it. An earlier release did not record that. */
  createdBy?: string
  createdAt: string
  resentAt?: string | null
}

export const isExpired = ({ expiresAt }: Invitation) => Date.parse(expiresAt) <= Date.now()

/** A filter for those that have not expired. A page of them is sorted by `expiresAt`. */
export const stillOpen = () => ({ expiresAt: range({ gt: new Date().toISOString() }) })

export const keptUntilOf = (expiresAt: string) =>
  new Date(Date.parse(expiresAt) + KEPT_DAYS * DAY_MS).toISOString()

/** The fields of an invitation that is about to be emailed. */
export function unsent(createdBy: string, until?: string | null) {
  const end = Math.min(Date.now() + VALID_DAYS * DAY_MS, until ? Date.parse(until) : Infinity)
  const expiresAt = new Date(end).toISOString()
  return { hash: null, deliveryFailed: false, expiresAt, keptUntil: keptUntilOf(expiresAt), createdBy }
}

export const invitationEvent = (
  what: 'created' | 'resent' | 'revoked' | 'accepted' | 'declined',
  { id, orgId, email, role }: Invitation,
) => ({ name: `org.invitation-${what}`, data: { id, email, role }, orgId })
