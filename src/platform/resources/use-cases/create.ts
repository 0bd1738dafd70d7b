import { newId } from '../../services/store/id.js'
import type { ResourceParts } from '../parts.js'

export function createUseCase(parts: ResourceParts) {
  return parts.useCase({
    access: `${parts.names.many}:write`,
    input: parts.schemas.create,
    output: parts.schemas.output,
    run: (caller, input) =>
      parts.transaction(async () => {
        const now = new Date().toISOString()
        const given = {
          id: newId(),
          ...input,
          ...parts.stamp(caller),
          version: 1,
          createdAt: now,
          updatedAt: now,
        }
        const record = await parts.applyRules(caller, given)
        await parts.records(caller).insert(record)
        await parts.publish('created', record)
        return record
      }),
  })
}
