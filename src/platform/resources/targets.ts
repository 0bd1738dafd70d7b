import type Joi from 'joi'
import { keysOf, nameOfSchema } from '../core/use-case/schemas.js'
import type { UseCase } from '../core/use-case/use-case.js'
import type { Route } from '../transports/http/routes/route.js'
import type { Declared } from './declare.js'
import { namesOf, type Names } from './names.js'
import { isInGraphql } from './transports.js'

/** Records that a resource can refer to, or be referred to by. */
export interface Target {
  names: Names
  get: UseCase
  list: UseCase
  create?: UseCase
  /** The schema of one record. */
  output?: Joi.Schema
  /** The path of its list page, if it has pages, such as `/orgs/:orgId/customers`. */
  path?: string
  isInGraphql: boolean
  /** Missing if it was written by hand. */
  declared?: Declared
}

interface ModuleWithApi {
  name: string
  api?: unknown
  routes?: Route[]
  graphql?: unknown
}

export function targetOf(declared: Declared): Target {
  const { names, scope, useCases, served, recordSchema, definition } = declared
  return {
    names,
    get: useCases.get as UseCase,
    list: useCases.list as UseCase,
    create: served.create,
    output: recordSchema,
    path: definition.pages && served.get ? `${scope.path}/${names.many}` : undefined,
    isInGraphql: isInGraphql(declared),
    declared,
  }
}

/** A module that was written by hand counts if its `api` has `get` and `list`, and its collection has the module's name. */
export function targetsIn({ name, api, routes = [], graphql }: ModuleWithApi): Target[] {
  const { get, list, create } = (api ?? {}) as Partial<Record<string, UseCase>>
  const singular = typeof get === 'function' && typeof list === 'function' && nameOfSchema(get.output)
  if (!singular) return []
  const page = routes.find(
    ({ page, method, path }) => page && method === 'GET' && path.endsWith(`/${name}/:id`),
  )
  const path = page?.path.slice(0, -'/:id'.length)
  return [
    {
      names: namesOf(singular, name),
      get,
      list,
      create,
      output: get.output,
      path,
      isInGraphql: Boolean(graphql),
    },
  ]
}

/** The fields besides the id that a target's `get` needs, such as its tenant's id. */
export const scopeKeysOf = ({ get }: Target) =>
  keysOf(get.input)
    .filter(({ key, schema }) => key !== 'id' && schema.$_getFlag('presence') === 'required')
    .map(({ key }) => key)
