import { byId } from '../../core/use-case/schemas.js'
import type { ResourceParts } from '../parts.js'

export function getUseCase({ names, schemas, related, useCase, find }: ResourceParts) {
  return useCase({
    access: `${names.many}:read`,
    input: related.input(byId),
    output: schemas.output,
    async run(caller, { id, expand }) {
      const [record] = await related.expand(caller.actor, [await find(caller, id)], expand)
      return record
    },
  })
}
