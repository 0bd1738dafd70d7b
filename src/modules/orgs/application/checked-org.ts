import { AppError, msg, type Permission } from '../../../platform/index.js'
import { detailsOf, type Member, type Org } from '../domain/org.js'
import { isAtLeast, type BuiltInRole, type OrgRole, type Roles } from '../domain/role.js'

/**
 * An organisation to which access has been checked. An organisation's collection opens only for one of these. Other
 * modules can't make one, so an id from a request can't be passed in its place.
 */
export class CheckedOrg {
  readonly #record: Org
  readonly #roles: Roles
  /** The organisation's name. */
  readonly name: string
  /** The caller's role in it. A job has `'owner'`. */
  readonly role: OrgRole
  /** When the caller's membership ends, or `null`. */
  readonly until: string | null

  constructor(record: Org, { role, until = null }: Pick<Member, 'role' | 'until'>, roles: Roles) {
    this.#record = record
    this.#roles = roles
    this.name = record.name
    this.role = role
    this.until = until
  }

  /** The organisation's id. */
  get id(): string {
    return this.#record.id
  }

  /** Its IANA time zone, which is `'UTC'` until an admin chooses one. */
  get timeZone(): string {
    return detailsOf(this.#record).timeZone
  }

  /** Whether the caller's role holds this permission. */
  can(permission: Permission): boolean {
    return this.#roles.can(this.role, permission)
  }

  /** The organisation as it was stored when it was checked. */
  static recordOf(this: void, org: CheckedOrg): Org {
    if (org instanceof CheckedOrg) return org.#record
    throw new Error('This needs the org from orgs.useCase, orgs.check or orgs.forJob')
  }
}

export const { recordOf } = CheckedOrg
export const idOf = (org: CheckedOrg) => recordOf(org).id

export const lacksRole = (role: BuiltInRole) =>
  new AppError('FORBIDDEN', msg('This needs the role {role} in the organisation', { role: msg(role) }))

export function requireRole({ role }: CheckedOrg, needed: BuiltInRole): void {
  if (!isAtLeast(role, needed)) throw lacksRole(needed)
}
