import type { Permission } from '../../../platform/index.js'

/** From the least powerful to the most. Each can do all that the ones before it can. */
const BUILT_IN_ROLES = ['member', 'admin', 'owner'] as const
export type BuiltInRole = (typeof BUILT_IN_ROLES)[number]

/**
 * A member's role in an organisation: a built-in one, or one from `defineRole`. It has nothing to do with the user's role
 * in the service.
 */
export type OrgRole = BuiltInRole | (string & {})

/** Every role holds it. An API key that is limited to some permissions reaches no organisation without it. */
export const ACCESS_PERMISSION = 'orgs:access'
export const READ_MEMBERS = 'members:read'

const rankOf = (role: OrgRole) => (BUILT_IN_ROLES as readonly string[]).indexOf(role)

export const isBuiltIn = (role: string): role is BuiltInRole => rankOf(role) >= 0

export const isAtLeast = (held: OrgRole, needed: BuiltInRole) =>
  isBuiltIn(held) && rankOf(held) >= rankOf(needed)

/** The second argument of `orgs.defineRole`. */
export interface RoleDefinition {
  /** What pages call it. Defaults to its name. */
  label?: string
  /** All that it may do, as in `['work-orders:read']`. */
  permissions: Permission[]
}

const NAME = /^[a-z][\w-]{0,49}$/i

export type Roles = ReturnType<typeof createRoles>

/** Knows which role holds which permission. */
export function createRoles() {
  const defined = new Map<string, Required<RoleDefinition>>()
  /** The permissions that something asks for. */
  const used = new Set<Permission>([ACCESS_PERMISSION])
  const lowestHolders = new Map<Permission, BuiltInRole>()

  function can(role: OrgRole, permission: Permission): boolean {
    if (isBuiltIn(role)) return isAtLeast(role, lowestHolders.get(permission) ?? 'member')
    const permissions = defined.get(role)?.permissions
    return permissions !== undefined && (permission === ACCESS_PERMISSION || permissions.includes(permission))
  }

  return {
    can,
    isDefined: (permission: Permission) => lowestHolders.has(permission),
    names: (): OrgRole[] => [...defined.keys(), ...BUILT_IN_ROLES],
    labelOf: (role: OrgRole) => defined.get(role)?.label ?? role,

    /** Whether the first role may do all that the second may. */
    includes: (held: OrgRole, other: OrgRole) =>
      isBuiltIn(other)
        ? isAtLeast(held, other)
        : (defined.get(other)?.permissions ?? []).every((permission) => can(held, permission)),

    /** Checks what a use case or a tab needs, which is a built-in role or a permission. */
    noteNeed(this: void, needed: string): void {
      if (needed.includes(':')) used.add(needed as Permission)
      else if (!isBuiltIn(needed))
        throw new Error(`'${needed}' must be a permission, or one of ${BUILT_IN_ROLES.join(', ')}`)
    },

    /** Those that a role lists and nothing asks for, which are probably misspelt. */
    unusedPermissions: () =>
      [...defined].flatMap(([role, { permissions }]) =>
        permissions.filter((permission) => !used.has(permission)).map((permission) => ({ role, permission })),
      ),

    /** Adds a role that has only the permissions it lists. Call it in your module's `setup`. */
    defineRole(this: void, name: string, { label = name, permissions }: RoleDefinition): void {
      if (!NAME.test(name)) throw new Error(`"${name}" can't name a role: use letters, digits and hyphens`)
      if (isBuiltIn(name) || defined.has(name)) throw new Error(`the role ${name} is already defined`)
      if (!Array.isArray(permissions) || !permissions.every((each) => /^\S+:\S+$/.test(each)))
        throw new Error(`the role ${name} needs a list of permissions, as in ['invoices:read']`)
      defined.set(name, { label, permissions: [...permissions] })
    },

    /** Names the lowest built-in role that holds a permission. Without it, that is `'member'`. */
    definePermission(this: void, permission: Permission, lowest: BuiltInRole): void {
      if (!isBuiltIn(lowest))
        throw new Error(
          `${permission} needs one of ${BUILT_IN_ROLES.join(', ')}. Another role lists it in defineRole`,
        )
      if (lowestHolders.has(permission)) throw new Error(`the permission ${permission} is already defined`)
      lowestHolders.set(permission, lowest)
      used.add(permission)
    },
  }
}
