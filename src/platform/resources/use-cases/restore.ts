import { byId } from '../../core/use-case/schemas.js'
import type { ResourceParts } from '../parts.js'

export function restoreUseCase(parts: ResourceParts) {
  return parts.useCase({
    access: `${parts.names.many}:write`,
    input: byId,
    output: parts.schemas.output,
    run: (caller, { id }) => parts.trash.restore(caller, id, (record) => parts.checkRestore(caller, record)),
  })
}
