import { formatsFor, type Format } from '../http/formats.js'
import { PROBLEM_JSON, PROBLEM_XML, titleOf } from '../http/problem.js'
import { paramNamesOf, type Route } from '../http/route.js'
import type { MountedModule } from '../modules/module.js'
import { createComponents, problemSchema, toJsonSchema } from './schemas.js'

const STRING = { type: 'string' }
const BINARY = { type: 'string', format: 'binary' }

/** OpenAPI 3.1, from the same declarations that the routes' chains are built from. */
export function buildDocument(info: object, modules: MountedModule[], formats: Map<string, Format>) {
  const { schemas, refer } = createComponents()
  const problem = { schema: refer(problemSchema) }
  const failures: Record<string, object> = {}

  function failure(status: number) {
    const content = {
      [PROBLEM_JSON]: problem,
      [PROBLEM_XML]: problem,
      'text/html': { schema: STRING },
      'text/plain': { schema: STRING },
    }
    failures[status] = { description: titleOf(status), content }
    return [status, { $ref: `#/components/responses/${status}` }] as const
  }

  function successes(route: Route) {
    const { status = 200, produces, returns, method, location } = route
    const types = formatsFor(route, formats).map(
      ({ name, types }) =>
        [types[0], { schema: name === 'json' || name === 'xml' ? refer(returns) : STRING }] as const,
    )
    const content = produces
      ? { [produces]: { schema: produces === '*/*' ? BINARY : STRING } }
      : Object.fromEntries(types)
    return {
      [status]: {
        description: titleOf(status),
        ...(status !== 204 && { content }),
        ...(location && { headers: { Location: { schema: STRING } } }),
      },
      ...(method === 'GET' && { 304: { description: titleOf(304) } }),
      ...(route.errors?.includes(416) && { 206: { description: titleOf(206), content } }),
    }
  }

  const paths: Record<string, Record<string, object>> = {}
  for (const { name, routes = [] } of modules) {
    for (const route of routes.filter(({ hidden, page }) => !hidden && !page)) {
      const { method, path, summary, access } = route
      const operations = (paths[path.replace(/[:*](\w+)/g, '{$1}')] ??= {})
      operations[method.toLowerCase()] = {
        summary,
        operationId:
          method.toLowerCase() + path.replace(/\W+(\w?)/g, (_, letter: string) => letter.toUpperCase()),
        description: access.includes(':') ? `Needs the permission \`${access}\`.` : undefined,
        tags: [name],
        security: route.ignoresCredentials ? [] : [...(access === 'public' ? [{}] : []), { bearer: [] }],
        parameters: parametersOf(route, formatsFor(route, formats)),
        requestBody: requestBodyOf(route),
        responses: { ...successes(route), ...Object.fromEntries(errorsOf(route).map(failure)) },
      }
    }
  }

  const securitySchemes = { bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } }
  return {
    openapi: '3.1.0',
    info,
    servers: [{ url: '/' }],
    paths,
    components: { schemas, responses: failures, securitySchemes },
  }
}

function parametersOf({ path, params, query, idempotent, errors = [] }: Route, formats: Format[]): object[] {
  const inPath = (params && toJsonSchema(params).properties) ?? {}
  const { properties = {}, required = [] } = query ? toJsonSchema(query) : {}
  const headers = [
    ...(idempotent ? ['Idempotency-Key'] : []),
    ...(errors.includes(412) ? ['If-Match'] : []),
    ...(errors.includes(416) ? ['Range', 'If-Range'] : []),
  ]
  const format = { ...STRING, enum: formats.map(({ name }) => name) }
  return [
    ...paramNamesOf(path).map((name) => ({
      name,
      in: 'path',
      required: true,
      schema: inPath[name] ?? STRING,
    })),
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      in: 'query',
      required: required.includes(name),
      schema,
    })),
    ...(formats.length > 1
      ? [{ name: 'format', in: 'query', description: 'Overrides Accept', schema: format }]
      : []),
    ...headers.map((name) => ({ name, in: 'header', schema: STRING })),
  ]
}

function requestBodyOf({ body, upload }: Route) {
  if (upload) {
    const schema = { type: 'object', properties: { [upload.field]: BINARY }, required: [upload.field] }
    return { required: true, content: { 'multipart/form-data': { schema } } }
  }
  if (!body) return undefined
  const schema = toJsonSchema(body)
  return {
    required: true,
    content: { 'application/json': { schema }, 'application/x-www-form-urlencoded': { schema } },
  }
}

function errorsOf(route: Route): number[] {
  const { method, path, access, body, upload, params, query, idempotent, exempt, errors = [] } = route
  const hasParams = paramNamesOf(path).length > 0
  const conditions: Record<number, unknown> = {
    400: body ?? upload ?? hasParams,
    401: !route.ignoresCredentials,
    403: access.includes(':') || (method !== 'GET' && !route.ignoresCredentials),
    404: hasParams,
    406: !route.produces && route.status !== 204,
    409: idempotent,
    412: method === 'GET' && !route.produces,
    413: body ?? upload,
    415: body ?? upload,
    422: body ?? upload ?? params ?? query ?? idempotent,
    429: !exempt,
  }
  return [
    ...Object.keys(conditions)
      .map(Number)
      .filter((status) => conditions[status]),
    ...errors,
    500,
    503,
  ]
}
