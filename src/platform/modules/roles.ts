import { StartupError } from '../core/errors/startup-error.js'
import { collectByName, type FromModule } from '../core/registration/collect.js'
import type { Permission, Role } from '../core/use-case/actor.js'
import { EVERY_ROLE } from '../services/auth/auth.js'
import type { Services } from '../services/services.js'
import type { ModuleRegistration } from './module.js'

type RoleRegistration = FromModule<Pick<ModuleRegistration, 'roles' | 'permissions'>>

const NAME = /^[a-z][\w-]*$/i

/** Collects the modules' roles, and gives each role the permissions of the roles that it inherits from. */
export function grantPermissions(
  modules: RoleRegistration[],
  { auth, config, log }: Pick<Services, 'auth' | 'config' | 'log'>,
): void {
  const declared = collectByName(modules, 'role', ({ file, roles = {} }) =>
    Object.entries(roles).map(([role, parents]) => [role, { file, parents }] as const),
  )

  /**
   * An unknown role is usually a typo, and would silently hold no permission. While any module is disabled it is
   * only a warning, since that module may declare it.
   */
  function checkKnown(roles: Role[], file: string): void {
    for (const role of roles.filter((name) => !declared.has(name))) {
      const message = `${file}: no module declares the role ${role}`
      if (config.DISABLED_MODULES.length === 0) throw new StartupError(message)
      log.warn(message)
    }
  }

  /** The role and all that it inherits from. */
  function withAncestors(role: Role, descendants: Role[] = []): Role[] {
    const { file, parents = [] } = declared.get(role) ?? {}
    if (descendants.includes(role)) {
      const cycle = [...descendants.slice(descendants.indexOf(role)), role].join(' → ')
      throw new StartupError(`${file}: the role ${role} inherits in a circle: ${cycle}`)
    }
    return [role, ...parents.flatMap((parent) => withAncestors(parent, [...descendants, role]))]
  }

  for (const [role, { file, parents }] of declared) {
    if (!NAME.test(role))
      throw new StartupError(`${file}: "${role}" can't name a role: use letters, digits and hyphens`)
    checkKnown(parents, file)
  }
  for (const { file, permissions = {} } of modules)
    checkKnown(
      Object.values(permissions)
        .flat()
        .filter((role) => role !== EVERY_ROLE),
      file,
    )

  const lineages = [...declared.keys()].map((role) => ({ role, lineage: withAncestors(role) }))
  const grants = new Map<Permission, Role[]>()
  for (const [permission, holders] of collectByName(
    modules,
    'permission',
    ({ permissions }) => permissions,
  )) {
    const heirs = lineages.filter(({ lineage }) => lineage.some((role) => holders.includes(role)))
    grants.set(
      permission as Permission,
      holders.includes(EVERY_ROLE) ? [...declared.keys(), EVERY_ROLE] : heirs.map(({ role }) => role),
    )
  }
  auth.setRoles([...declared.keys()], grants)
}
