import Joi from 'joi'
import type { Values } from '../../core/fields/values.js'
import { kebabCase } from '../../core/text/names.js'
import { keysOf, text } from '../../core/use-case/schemas.js'
import type { UseCase } from '../../core/use-case/use-case.js'

/** They share one transaction, which on SQLite keeps every other write waiting. */
const MAX_RECORDS = 100

const WRITES = ['create', 'update', 'delete', 'restore'] as const

export interface BulkRequest {
  create?: Values[]
  ids?: string[]
  update?: Values
  action?: string
  input?: Values
  delete?: true
  restore?: true
}

/** The use cases that can run in bulk, by name. */
export type Operations = Partial<Record<string, UseCase>>

export const operationsIn = (served: Operations, actions: string[]): Operations =>
  Object.fromEntries([...WRITES, ...actions].flatMap((name) => (served[name] ? [[name, served[name]]] : [])))

const actionsIn = (operations: Operations) =>
  Object.keys(operations).filter((name) => !WRITES.some((each) => each === name))

/** The name of the use case that a valid request runs. */
export const operationOf = (request: BulkRequest, operations: Operations) =>
  (WRITES.find((name) => request[name]) ??
    actionsIn(operations).find((name) => [name, kebabCase(name)].includes(request.action ?? ''))) as string

/** A use case's input, without the fields that the request gives once for all its records. */
export function inputWithout({ input }: UseCase, given: string[]): Joi.ObjectSchema<Values> {
  const keys = keysOf(input).flatMap(({ key }) => (given.includes(key) ? key : []))
  return input.fork(keys, () => Joi.forbidden()) as Joi.ObjectSchema<Values>
}

/** GraphQL has no type for an object with no fields, nor for a list of those. */
const forGraphql = (schema: Joi.Schema, object = schema) =>
  keysOf(object).every((each) => each.schema.$_getFlag('presence') === 'forbidden')
    ? schema.meta({ graphql: false })
    : schema

/** `scopeKeys` has the tenant's id, if the use cases take one. */
export function requestSchemaOf(operations: Operations, scopeKeys: string[]): Joi.ObjectSchema<BulkRequest> {
  const { create, update, delete: remove, restore } = operations
  const actions = [...new Set(actionsIn(operations).flatMap((name) => [name, kebabCase(name)]))]
  const listOf = (item: Joi.Schema) => Joi.array().items(item).min(1).max(MAX_RECORDS)
  const created = create && inputWithout(create, scopeKeys)

  const ofIds = {
    ...(update && { update: forGraphql(inputWithout(update, ['id', ...scopeKeys])).label('update') }),
    ...(actions.length > 0 && { action: Joi.string().valid(...actions) }),
    ...(remove && { delete: Joi.boolean().valid(true) }),
    ...(restore && { restore: Joi.boolean().valid(true) }),
  }
  const input = Joi.object().description("The action's input").meta({ graphql: false })
  const schema = Joi.object<BulkRequest>({
    ...(created && { create: forGraphql(listOf(created), created) }),
    ids: listOf(text(100)).description('The records to change. A repeated id counts once'),
    ...ofIds,
    ...(actions.length > 0 && { input }),
  })
  const kinds = [...(create ? ['create'] : []), ...Object.keys(ofIds)]
  return Object.keys(ofIds)
    .reduce((sum, key) => sum.with(key, 'ids'), schema)
    .xor(...(kinds.length > 0 ? kinds : WRITES))
    .without('create', 'ids')
    .with('input', 'action')
    .label('the request')
}
