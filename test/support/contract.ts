import Ajv from 'ajv/dist/2020'
import addFormats from 'ajv-formats'

/** Whether a media type is the listed one, or is in a listed range such as `image/*`. */
const matches = (type, listed) =>
  [type, `${type.split('/')[0]}/*`, '*/*'].includes(listed.split(';')[0].trim().toLowerCase())

/** Returns a check of a response against the OpenAPI document. Every test's requests go through it. */
export function contractOf(document) {
  let ajv
  // Built lazily, and without validating the document itself, which is slow and has a test of its own.
  function load() {
    const withoutOpenEnums = JSON.parse(
      JSON.stringify({ components: { schemas: document.components.schemas } }),
      (_, value) => (value?.['x-open-enum'] ? { ...value, enum: undefined } : value),
    )
    const options = { strict: false, meta: false, validateSchema: false, code: { optimize: false } }
    return addFormats(new Ajv(options)).addSchema(withoutOpenEnums, 'api')
  }
  const paths = Object.keys(document.paths)
    .sort((a, b) => a.split('{').length - b.split('{').length)
    .map((path) => [path, new RegExp(`^${path.replace(/\{\w+\}/g, '[^/]+')}(\\?|$)`)])

  return (method, url, { status, type, body }) => {
    const path = paths.find(([, pattern]) => pattern.test(url))?.[0]
    const operation = document.paths[path]?.[method]
    if (!operation) return
    const fail = (reason) => {
      throw new Error(`${method} ${path} answered ${status} ${type}, ${reason}`)
    }

    const listed = operation.responses[status] ?? fail('a status that OpenAPI does not list')
    const { content, 'x-other-types': others = [] } = listed.$ref
      ? document.components.responses[status]
      : listed
    if (!content || others.some((other) => matches(type, other))) return
    const listedType = Object.keys(content).find((key) => matches(type, key))
    const { schema } = content[listedType] ?? fail('a type that OpenAPI does not list')
    if (
      schema.$ref &&
      type.endsWith('json') &&
      !(ajv ??= load()).validate(`api${schema.$ref}`, Buffer.isBuffer(body) ? JSON.parse(body) : body)
    )
      fail(ajv.errorsText())
  }
}
