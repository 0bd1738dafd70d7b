import { ifUnchanged } from '../../core/use-case/optimistic-locking.js'
import { byId } from '../../core/use-case/schemas.js'
import type { ResourceParts } from '../parts.js'

export function deleteUseCase(parts: ResourceParts) {
  return parts.useCase({
    access: `${parts.names.many}:write`,
    input: byId,
    run: (caller, { id }, call) =>
      parts.transaction(async () => {
        const record = await parts.find(caller, id)
        parts.requireEditable(record)
        await ifUnchanged(record, call, (where) => parts.records(caller).delete(id, where))
        await parts.publish('deleted', record)
      }),
  })
}
