import type { IdentityApi } from '../../identity/module.js'
import type { Repository } from '../domain/repository.js'
import type { Roles } from '../domain/role.js'
import type { Access } from './access.js'
import type { Granting } from './granting.js'
import type { Guards } from './guards.js'
import type { Integrations } from './integrations.js'
import type { Memberships } from './memberships.js'
import type { Offboarding } from './offboarding.js'
import type { OrgUseCase } from './org-use-case.js'

/** What this module's use cases share. */
export interface Dependencies {
  repository: Repository
  roles: Roles
  granting: Granting
  guards: Guards
  access: Access
  memberships: Memberships
  integrations: Integrations
  offboarding: Offboarding
  orgUseCase: OrgUseCase
  identity: IdentityApi
}
