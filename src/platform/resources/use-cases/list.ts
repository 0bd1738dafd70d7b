import { pageOf } from '../../core/use-case/schemas.js'
import type { ResourceParts } from '../parts.js'

export function listUseCase({ names, schemas, listing, related, useCase, withDefaults }: ResourceParts) {
  return useCase({
    access: `${names.many}:read`,
    input: related.input(listing.input),
    output: pageOf(names.list, schemas.output, { total: true }),
    async run(caller, { expand, ...input }) {
      const page = await listing.page(caller, input)
      return { ...page, items: await related.expand(caller.actor, page.items.map(withDefaults), expand) }
    },
  })
}
