import type { FromModule } from '../../core/registration/collect.js'
import { isPermission, type Access } from '../../core/use-case/actor.js'
import { formatsFor } from '../http/response/formats.js'
import { PROBLEM_JSON, PROBLEM_XML, titleOf } from '../http/response/problem-details.js'
import { paramNamesOf, type Route } from '../http/routes/route.js'
import type { Format, HttpRegistration } from '../http/routes/registration.js'
import {
  failureHeadersOf,
  requestHeadersOf,
  RESPONSE_HEADERS,
  successHeadersOf,
  takesRanges,
} from './headers.js'
import { createComponents, problemSchema, toJsonSchema } from './schemas.js'

const JSON_TYPE = 'application/json'
const STRING = { type: 'string' }
const BINARY = { type: 'string', format: 'binary' }

const operationIdOf = ({ operationId, method, path }: Route) =>
  operationId ?? method.toLowerCase() + path.replace(/\W+(\w?)/g, (_, letter: string) => letter.toUpperCase())

const isDocumented = ({ hidden, page }: Route) => !hidden && !page

function describeAccess(access: Access): string | undefined {
  if (access === 'session') return 'Needs a signed-in session. An API key is not accepted.'
  return isPermission(access) ? `Needs the permission \`${access}\`.` : undefined
}

/**
 * Mentions the other media types in the description only. If they were listed in `content` beside JSON, a
 * generated client would type every result as "this object, or a string".
 */
function describeResponse(status: number, otherTypes: string[]) {
  if (otherTypes.length === 0) return { description: titleOf(status) }
  const others = otherTypes.includes('*/*')
    ? 'Content-Type is that of the file'
    : `By \`Accept\` or \`format\`, also as ${otherTypes.join(', ')}`
  return {
    description: `${titleOf(status)}. ${others}.`,
    'x-other-types': otherTypes,
  }
}

/** Other schemes than Bearer are described as a header to fill in, because Swagger UI can't send them otherwise. */
const describeScheme = (name: string) =>
  name === 'Bearer'
    ? { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' }
    : { type: 'apiKey', in: 'header', name: 'Authorization', description: `Send \`${name} <token>\`` }

/** Builds the OpenAPI 3.1 document from the same route declarations that the middleware is built from. */
export function buildDocument(
  info: object,
  modules: FromModule<HttpRegistration>[],
  formats: Map<string, Format>,
  authSchemes: string[],
) {
  const securitySchemes = Object.fromEntries(
    authSchemes.map((name) => [name.toLowerCase(), describeScheme(name)]),
  )
  const anyScheme = Object.keys(securitySchemes).map((name) => ({ [name]: [] }))
  const { schemas, refer } = createComponents()
  const problem = { schema: refer(problemSchema) }
  const failures: Record<string, object> = {}

  function failure(status: number, { errorFormat }: Route): [number, object] {
    const response = {
      ...describeResponse(status, [PROBLEM_XML, 'text/html', 'text/plain']),
      headers: failureHeadersOf(status),
      content: errorFormat
        ? { [JSON_TYPE]: { schema: refer(errorFormat.schema) } }
        : { [PROBLEM_JSON]: problem },
    }
    if (errorFormat) return [status, response]
    failures[status] = response
    return [status, { $ref: `#/components/responses/${status}` }]
  }

  function contentOf(route: Route): { content?: object; otherTypes?: string[] } {
    const { status, produces, returns } = route
    if (status === 204) return {}
    if (produces === '*/*')
      return { content: { 'application/octet-stream': { schema: BINARY } }, otherTypes: ['*/*'] }
    if (produces) return { content: { [produces]: { schema: STRING } } }

    const types = formatsFor(route, formats).map(({ types }) => types[0])
    if (!types.includes(JSON_TYPE))
      return { content: Object.fromEntries(types.map((type) => [type, { schema: STRING }])) }
    return {
      content: { [JSON_TYPE]: { schema: refer(returns) } },
      otherTypes: types.filter((type) => type !== JSON_TYPE),
    }
  }

  function successes(route: Route) {
    const { content, otherTypes = [] } = contentOf(route)
    const statuses = [route.status ?? 200, ...(takesRanges(route) ? [206] : [])]
    const responses: Record<number, object> = {}
    for (const status of statuses) {
      responses[status] = {
        ...describeResponse(status, otherTypes),
        headers: successHeadersOf(route, status),
        content,
      }
    }
    if (route.method === 'GET')
      responses[304] = { description: titleOf(304), headers: successHeadersOf(route, 304) }
    return responses
  }

  const paths: Record<string, Record<string, object>> = {}
  for (const { name, routes = [] } of modules) {
    for (const route of routes.filter(isDocumented)) {
      const { method, path, summary, access } = route
      const operations = (paths[path.replace(/[:*](\w+)/g, '{$1}')] ??= {})
      operations[method.toLowerCase()] = {
        summary,
        operationId: operationIdOf(route),
        description: describeAccess(access),
        tags: [name],
        security: route.ignoresCredentials ? [] : [...(access === 'public' ? [{}] : []), ...anyScheme],
        parameters: parametersOf(route, formatsFor(route, formats)),
        requestBody: requestBodyOf(route),
        responses: {
          ...successes(route),
          ...Object.fromEntries(errorsOf(route).map((status) => failure(status, route))),
        },
      }
    }
  }

  return {
    openapi: '3.1.0',
    info,
    servers: [{ url: '/' }],
    paths,
    components: { schemas, responses: failures, headers: RESPONSE_HEADERS, securitySchemes },
  }
}

function parametersOf(route: Route, formats: Format[]): object[] {
  const { path, params, query } = route
  const inPath = (params && toJsonSchema(params).properties) ?? {}
  const { properties = {}, required = [] } = query ? toJsonSchema(query) : {}
  const format = { ...STRING, enum: formats.map(({ name }) => name) }
  return [
    ...paramNamesOf(path).map((name) => ({
      name,
      in: 'path',
      required: true,
      schema: inPath[name] ?? STRING,
    })),
    ...Object.entries(properties).flatMap(([name, { 'x-bounds': bounds = [], ...schema }]) => [
      { name, in: 'query', required: required.includes(name), schema },
      ...(bounds as string[]).map((bound) => ({ name: `${name}[${bound}]`, in: 'query', schema })),
    ]),
    ...(formats.length > 1
      ? [{ name: 'format', in: 'query', description: 'Overrides Accept', schema: format }]
      : []),
    ...requestHeadersOf(route).map((name) => ({ name, in: 'header', schema: STRING })),
  ]
}

function requestBodyOf({ body, upload, rawBody }: Route) {
  if (upload) {
    const fields = upload.fields ? toJsonSchema(upload.fields) : {}
    const schema = {
      ...fields,
      type: 'object',
      properties: { ...fields.properties, [upload.field]: BINARY },
      required: [...(fields.required ?? []), upload.field],
    }
    return { required: true, content: { 'multipart/form-data': { schema } } }
  }
  if (!body) return rawBody ? { content: { '*/*': { schema: BINARY } } } : undefined
  const schema = toJsonSchema(body)
  return {
    required: true,
    content: { 'application/json': { schema }, 'application/x-www-form-urlencoded': { schema } },
  }
}

function errorsOf(route: Route): number[] {
  const { method, path, access, body, upload, params, query, idempotent, exempt, errors = [] } = route
  const takesBody = body ?? upload ?? route.rawBody
  const hasParams = paramNamesOf(path).length > 0
  const conditions: Record<number, unknown> = {
    400: takesBody ?? hasParams,
    401: !route.ignoresCredentials,
    403: access !== 'public' || (method !== 'GET' && !route.ignoresCredentials),
    404: hasParams,
    406: !route.produces && route.status !== 204,
    // Another module's `references` can refuse any deletion, without this route's module knowing of it.
    409: idempotent ?? method === 'DELETE',
    412: method === 'GET' && !route.produces,
    413: takesBody,
    415: takesBody,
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
