import { byId } from '../../core/use-case/schemas.js'
import type { ResourceParts } from '../parts.js'

export function purgeUseCase(parts: ResourceParts) {
  return parts.useCase({
    access: `${parts.names.many}:write`,
    input: byId,
    run: (caller, { id }) =>
      parts.transaction(async () => parts.publish('purged', await parts.trash.purge(caller, id))),
  })
}
