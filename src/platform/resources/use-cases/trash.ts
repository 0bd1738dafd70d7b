import Joi from 'joi'
import { pageOf, paging } from '../../core/use-case/schemas.js'
import type { Paging } from '../../services/store/collection.js'
import type { ResourceParts } from '../parts.js'

export function trashUseCase({ names, schemas, trash, useCase }: ResourceParts) {
  return useCase({
    access: `${names.many}:write`,
    input: Joi.object<Paging, true>(paging),
    output: pageOf(`${names.camel}Trash`, schemas.deleted),
    run: (caller, input) => trash.page(caller, input),
  })
}
