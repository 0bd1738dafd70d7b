import type { Platform } from '../../../platform/index.js'
import type { Dependencies } from './dependencies.js'
import { receivedInvitationUseCases } from './invitations/received.js'
import { invitationUseCases } from './invitations/sent.js'
import { keyUseCases } from './keys.js'
import { memberUseCases } from './members.js'
import { orgUseCases } from './orgs.js'

export type UseCases = ReturnType<typeof createUseCases>

export const createUseCases = (platform: Platform, dependencies: Dependencies) => ({
  orgs: orgUseCases(platform, dependencies),
  members: memberUseCases(dependencies),
  invitations: invitationUseCases(platform, dependencies),
  received: receivedInvitationUseCases(platform, dependencies),
  keys: keyUseCases(platform, dependencies),
})
