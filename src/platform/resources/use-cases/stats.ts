import type { ResourceParts } from '../parts.js'

export function statsUseCase({ names, listing, useCase }: ResourceParts) {
  return useCase({
    access: `${names.many}:read`,
    input: listing.stats.input,
    output: listing.stats.output,
    run: (caller, input) => listing.stats.run(caller, input),
  })
}
