import type Joi from 'joi'
import { camelCase, capitalised, kebabCase, pascalCase, wordsOf } from '../core/text/names.js'
import { describe } from '../core/use-case/joi-description.js'
import type { UseCase } from '../core/use-case/use-case.js'
import type { Services } from '../services/services.js'
import { graphqlOf } from '../transports/graphql/graphql-of.js'
import { createSdl } from '../transports/graphql/joi-to-sdl.js'
import { graphqlRelations } from '../transports/graphql/relations.js'
import type { GraphqlDefinition } from '../transports/graphql/resolvers.js'
import { expose, type Route, type RouteOptions } from '../transports/http/routes/route.js'
import { channelsOf } from '../transports/websocket/channels.js'
import { isOpenInBulk, singleRouteRules } from './bulk/route-rules.js'
import type { Declared } from './declare.js'
import type { AnyRecord } from './scope.js'

type Options = RouteOptions<unknown>

export function routesOf(resource: Declared, { limiter }: Services): Route[] {
  const { definition, names, scope, served, operations } = resource
  const { routes: changed = {}, actions = {} } = definition
  if (changed === false) return []
  const { many, words, pluralWords, pascal } = names
  const path = `/api/v1${scope.path}/${many}`
  const one = `${path}/:id`
  const locationOf = (record: AnyRecord) => one.replace(/:(\w+)/g, (_, key: string) => String(record[key]))

  const standard: Record<string, Options> = {
    list: { method: 'GET', path, operationId: `list${pascalCase(many)}`, summary: `List ${pluralWords}` },
    stats: {
      method: 'GET',
      path: `${path}/stats`,
      operationId: `get${pascal}Stats`,
      summary: `Count and total ${pluralWords}`,
    },
    trash: {
      method: 'GET',
      path: `${path}/trash`,
      operationId: `list${pascal}Trash`,
      summary: `List deleted ${pluralWords}`,
    },
    create: {
      method: 'POST',
      path,
      operationId: `create${pascal}`,
      summary: `Create ${words}`,
      status: 201,
      location: (record) => locationOf(record as AnyRecord),
      idempotent: 'atomic',
    },
    get: { method: 'GET', path: one, operationId: `get${pascal}`, summary: `Get ${words}` },
    update: {
      method: 'PATCH',
      path: one,
      operationId: `update${pascal}`,
      summary: `Update ${words}`,
      errors: [409, 412],
    },
    delete: {
      method: 'DELETE',
      path: one,
      operationId: `delete${pascal}`,
      summary: `Delete ${words}`,
      status: 204,
      errors: [409, 412],
    },
    restore: {
      method: 'POST',
      path: `${one}/restore`,
      operationId: `restore${pascal}`,
      summary: `Restore ${words}`,
      errors: [409],
    },
    purge: {
      method: 'DELETE',
      path: `${path}/trash/:id`,
      operationId: `purge${pascal}`,
      summary: `Delete ${words} for good`,
      status: 204,
    },
  }
  for (const name of Object.keys(actions)) {
    standard[name] = {
      method: 'POST',
      path: `${one}/${kebabCase(name)}`,
      operationId: camelCase(name) + pascal,
      summary: `${capitalised(wordsOf(name))} ${words}`,
      errors: [409, 412],
      idempotent: 'atomic',
    }
  }

  if (Object.keys(operations).some((name) => isOpenInBulk(changed[name]))) {
    standard.bulk = {
      method: 'POST',
      path: `${path}/bulk`,
      operationId: `bulk${pascal}`,
      summary: `Change many ${pluralWords} at once`,
      errors: [404, 409],
      idempotent: 'atomic',
      use: [singleRouteRules(changed, operations, limiter)],
    }
  }

  return Object.entries(standard).flatMap(([name, options]) => {
    const [useCase, own] = [served[name], changed[name]]
    if (!useCase || own === false) return []
    return expose(useCase, { ...options, ...own, use: [...(own?.use ?? []), ...(options.use ?? [])] })
  })
}

const withoutGaps = (useCases: Partial<Record<string, UseCase>>) =>
  Object.fromEntries(Object.entries(useCases).filter(([, useCase]) => useCase)) as Record<string, UseCase>

export const isInGraphql = ({ definition, served }: Declared) =>
  definition.graphql !== false && Boolean(served.get ?? served.list)

/** `hasType` tells whether a related record's type is in the schema. */
export function graphqlFor(resource: Declared, hasType: (get?: UseCase) => boolean): GraphqlDefinition[] {
  const { definition, names, scope, served, relations } = resource
  if (definition.graphql === false) return []
  const { list, stats, get, trash, ...writes } = served
  const Query = withoutGaps({
    [names.camel]: get,
    [names.list]: list,
    [`${names.camel}Stats`]: stats,
    [`${names.camel}Trash`]: trash,
  })
  const Mutation = withoutGaps(
    Object.fromEntries(
      Object.entries(writes).map(([name, useCase]) => [camelCase(name) + names.pascal, useCase]),
    ),
  )
  const byName = Object.fromEntries(Object.entries(relations).filter(([, { get }]) => hasType(get)))
  if (!isInGraphql(resource)) return [graphqlOf({ Query, Mutation })]
  const members =
    Object.values(byName).some(({ get }) => get === scope.members?.get) && scope.members?.get.output
  return [
    graphqlOf({ Query, Mutation }),
    graphqlRelations(names.pascal, { byName }),
    ...(members ? [typeFor(members)] : []),
  ]
}

/** For a type that no query returns. */
function typeFor(schema: Joi.Schema): GraphqlDefinition {
  const sdl = createSdl()
  sdl.typeOf(describe(schema), { side: 'type', key: '', path: 'members', name: '' })
  return { typeDefs: [...sdl.definitions].join('\n'), resolvers: {} }
}

export const channelsFor = ({ definition, names, served }: Declared) =>
  definition.channels === false
    ? {}
    : channelsOf(
        names.many,
        withoutGaps(
          Object.fromEntries(Object.entries(served).map(([name, useCase]) => [kebabCase(name), useCase])),
        ),
      )
