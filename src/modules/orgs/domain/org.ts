import type { Actor } from '../../../platform/index.js'
import type { ApiKey } from '../../identity/module.js'
import type { Authors } from './integration.js'
import { ACCESS_PERMISSION, type OrgRole } from './role.js'

export const MAX_ORGS_PER_USER = 100
/** About two hours of retries, as for identity's emails. */
export const MAIL_ATTEMPTS = 14

export interface Org {
  id: string
  name: string
  /** An IANA name. Without one, it is UTC. */
  timeZone?: string
  requireTwoFactor?: boolean
  /** The values of the settings that modules define, or once did. */
  settings?: Record<string, unknown>
  createdAt: string
}

/** What every member may know of an organisation. */
export const detailsOf = ({ id, name, timeZone = 'UTC', requireTwoFactor = false }: Org) => ({
  id,
  name,
  timeZone,
  requireTwoFactor,
})

/** What the members of a deleted organisation are told. It is kept until each has an email waiting. */
export interface DeletionNotice extends Pick<Org, 'id' | 'name'> {
  deletedBy: string
}

export interface Member {
  id: string
  orgId: string
  userId: string
  role: OrgRole
  /** When the membership ends, if it does. */
  until?: string | null
  createdAt: string
}

/** A job removes the member then, but access must not wait for it. */
export const hasEnded = ({ until }: Pick<Member, 'until'>) =>
  Boolean(until && Date.parse(until) <= Date.now())

export const ifCurrent = (member?: Member) => (member && !hasEnded(member) ? member : undefined)

/** The `actor.role` of an organisation's API key. It has no permission but `orgs:access`. */
export const KEY_ACTOR_ROLE = 'org-api-key'

export interface OrgKey extends ApiKey, Authors {
  orgId: string
  name: string
  role: OrgRole
  /** A key works unless this is false. */
  enabled?: boolean
  createdBy: string
}

export const isEnabled = ({ enabled }: OrgKey) => enabled !== false

export const ifEnabled = (key?: OrgKey) => (key && isEnabled(key) ? key : undefined)

/** An organisation's API key is not a user. It has an id of its own, so it owns no personal data. */
export const keyActor = ({ id, name }: Pick<OrgKey, 'id' | 'name'>): Actor => ({
  id,
  name,
  role: KEY_ACTOR_ROLE,
  sessionId: id,
  expiresAt: Infinity,
  isDelegated: true,
  scopes: [ACCESS_PERMISSION],
  can: (permission) => permission === ACCESS_PERMISSION,
})
