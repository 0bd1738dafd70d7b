import Joi from 'joi'
import { lazy } from '../../core/async/control-flow.js'
import { AppError } from '../../core/errors/app-error.js'
import { BulkError } from '../../core/errors/bulk-error.js'
import { fieldsWhere, type Values } from '../../core/fields/values.js'
import { kebabCase } from '../../core/text/names.js'
import { authorise, isPermission, type Actor } from '../../core/use-case/actor.js'
import { keysOf, resource } from '../../core/use-case/schemas.js'
import type { Call, UseCase } from '../../core/use-case/use-case.js'
import { validator } from '../../core/use-case/validate.js'
import type { ResourceDefinition } from '../definition.js'
import type { ResourceParts } from '../parts.js'
import type { Scope } from '../scope.js'
import { childrenFirst } from './deletion-order.js'
import { inputWithout, operationOf, requestSchemaOf, type BulkRequest, type Operations } from './request.js'

type Caller = { actor: Actor }

interface Dependencies {
  definition: ResourceDefinition
  scope: Scope
  recordSchema: Joi.ObjectSchema
  operations: Operations
}

/** A deleted record has only its id. */
function resultSchemaOf(name: string, record: Joi.ObjectSchema) {
  const others = keysOf(record).flatMap(({ key }) => (key === 'id' ? [] : key))
  const item = record.fork(others, (schema) => schema.optional()).label(`${name}BulkItem`)
  return resource(`${name}BulkResult`, { items: Joi.array().items(item) })
}

/** Runs one of the resource's use cases for many records, as the caller and in one transaction. */
export function bulkUseCase(parts: ResourceParts, dependencies: Dependencies): UseCase {
  const { definition, scope, recordSchema, operations } = dependencies
  const { names } = parts
  const scopeKeys = scope.path ? [scope.key] : []
  const references = Object.entries(
    fieldsWhere(definition.fields, ({ reference, isList }) => reference?.to && !isList),
  )
  const parentKeys = references.flatMap(([key, { reference }]) =>
    kebabCase(reference?.to ?? '') === names.one ? key : [],
  )
  const mayCascade = references.some(([, { reference }]) => reference?.onDelete === 'cascade')
  const checkInputOf = new Map(
    Object.entries(operations).map(([name, useCase]) => [
      name,
      lazy(() =>
        validator(
          Joi.object<{ input: Values }>({ input: inputWithout(useCase as UseCase, ['id', ...scopeKeys]) }),
        ),
      ),
    ]),
  )

  /** The ids to run the use case for, in the order that lets related records succeed together. */
  async function* inOrder(name: string, caller: Caller, ids: string[]) {
    if (name !== 'delete' || (parentKeys.length === 0 && !mayCascade)) return yield* ids
    const records = parts.records(caller)
    const { ordered, found } = await childrenFirst(ids, parentKeys, records)
    // A cascade through another kind of record may have taken it already.
    for (const id of ordered) if (!mayCascade || !found.has(id) || (await records.get(id))) yield id
  }

  async function run(caller: Caller, request: BulkRequest, { signal, client, userAgent }: Call) {
    const { actor } = caller
    const name = operationOf(request, operations)
    const useCase = operations[name] as UseCase
    if (!actor.isJob) authorise(actor, useCase.access)
    const checked = request.action
      ? await checkInputOf.get(name)?.()({ input: request.input ?? {} })
      : undefined
    const tenant = scope.path ? { [scope.key]: scope.ownerIdFor(names.many, caller) } : {}

    async function runFor(record: { index: number; id?: string }, input: Values) {
      signal?.throwIfAborted()
      try {
        return await useCase.unchecked(actor, { ...input, ...tenant }, { signal, client, userAgent })
      } catch (error) {
        throw error instanceof AppError && error.status < 500 ? new BulkError(error, record) : error
      }
    }

    const { create = [], ids = [], update = checked?.input } = request
    async function runAll(selected: string[]) {
      const created: unknown[] = []
      for (const [index, input] of create.entries()) created.push(await runFor({ index }, input))

      const changed = new Map<string, unknown>(ids.map((id) => [id, { id }]))
      for await (const id of inOrder(name, caller, selected))
        changed.set(id, (await runFor({ id, index: ids.indexOf(id) }, { ...update, id })) ?? { id })
      return { items: [...created, ...changed.values()] }
    }

    const selected = [...new Set(ids)]
    return name === 'restore'
      ? parts.trash.restoreTogether(caller, selected, runAll)
      : parts.transaction(() => runAll(selected))
  }

  // Each use case checks its own permission. This one asks only for what all of them need.
  const [shared, ...others] = new Set(Object.values(operations).map((useCase) => useCase?.access))
  const bulk = parts.useCase({
    access:
      shared && isPermission(shared) && others.length === 0 ? shared : (scope.leastAccess ?? 'authenticated'),
    input: requestSchemaOf(operations, scopeKeys),
    output: resultSchemaOf(names.camel, recordSchema),
    run,
  })

  bulk.beforeReplay = (actor, request) => {
    const useCase = operations[operationOf(request as BulkRequest, operations)] as UseCase
    authorise(actor, useCase.access)
    return useCase.beforeReplay?.(actor, request)
  }
  return bulk
}
