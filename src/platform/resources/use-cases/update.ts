import type { ResourceParts } from '../parts.js'

export function updateUseCase(parts: ResourceParts) {
  return parts.useCase({
    access: `${parts.names.many}:write`,
    input: parts.schemas.update,
    output: parts.schemas.output,
    run: (caller, input, call) =>
      parts.transaction(async () => {
        const previous = await parts.find(caller, String(input.id))
        parts.requireEditable(previous)
        const record = await parts.applyRules(caller, { ...previous, ...input }, previous)
        return parts.saveChanges(caller, previous, record, call)
      }),
  })
}
