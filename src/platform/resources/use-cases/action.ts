import Joi from 'joi'
import { AppError } from '../../core/errors/app-error.js'
import type { Fields } from '../../core/fields/field.js'
import { newValuesSchema, type Values } from '../../core/fields/values.js'
import type { Actor } from '../../core/use-case/actor.js'
import { id } from '../../core/use-case/schemas.js'
import type { Action } from '../definition.js'
import { actionLabelOf } from '../names.js'
import type { ResourceParts } from '../parts.js'

export function actionUseCase(
  parts: ResourceParts,
  name: string,
  action: Action,
  applies: (record: object) => boolean,
  checkInput: (caller: { actor: Actor }, input: Values, record: Values) => Promise<void>,
) {
  const { names } = parts
  const schema = Joi.isSchema(action.input)
    ? (action.input as Joi.ObjectSchema<Values>)
    : newValuesSchema((action.input ?? {}) as Fields)

  return parts.useCase({
    access: action.access ?? `${names.many}:write`,
    input: schema.append({ id }),
    output: parts.schemas.output,
    run: (caller, { id, ...input }, call) =>
      parts.transaction(async () => {
        const previous = await parts.find(caller, String(id))
        if (!applies(previous))
          throw new AppError(
            'CONFLICT',
            `"${actionLabelOf(name, action, names)}" does not apply to this ${names.words} now`,
          )

        await checkInput(caller, input, previous)
        const numbered = await parts.withNumbers(previous, name)
        const changes = await action.run(structuredClone(numbered) as never, { ...caller, input })
        const record = await parts.applyRules(caller, await parts.withChanges(numbered, changes), previous)
        const saved = await parts.saveChanges(caller, previous, record, call)
        if (action.event) await parts.publish(action.event, saved, previous)
        return saved
      }),
  })
}
