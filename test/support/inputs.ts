import { once } from 'node:events'
import { request } from 'node:http'
import { text as readText } from 'node:stream/consumers'
import {
  buildClientSchema,
  getIntrospectionQuery,
  getNamedType,
  isInputObjectType,
  isLeafType,
} from 'graphql'
import { WebSocket } from 'ws'

/** Lists every input through which a caller's text enters the service, for a property test and a benchmark. */

/** Strings that, when repeated, can make a regex, a parser, a normaliser or an escaper slow. */
export const UNITS = [
  ...['a', ' ', '0', '\n', '"', '&', '.', ',', '/', '\\', '%', '%41', '\0', 'a@', 'a-', '[', '{"a":'],
  ...[' with value ', '\u0301\u0316', '\ufdfa', '😀', '\ud800', '://a:', ';q=', '0-,'],
]

const IN_BODY = 1_000_000
const IN_HEAD = 15_000
const HEADERS = [
  ...['Accept', 'Accept-Encoding', 'Authorization', 'Cookie', 'Content-Type', 'Content-Encoding', 'Origin'],
  ...[
    'Referer',
    'If-Match',
    'If-None-Match',
    'Idempotency-Key',
    'X-Forwarded-For',
    'X-Request-Id',
    'traceparent',
  ],
]

const inUrl = (text) => encodeURIComponent(text.toWellFormed())
const asParameters = (text) => [...text].map((character) => `${inUrl(character)}&`).join('')
const inHeader = (text) => Buffer.from(text.replace(/\p{Cc}/gu, ' ')).toString('latin1')
const keysOf = (schema) => Object.entries(schema?.describe().keys ?? {})

/**
 * Simple valid values for the other required fields, so that they do not make validation reject the text under
 * test.
 */
function othersOf(schema) {
  const required = keysOf(schema).filter(([, { flags }]) => flags?.presence === 'required')
  return Object.fromEntries(required.map(([key, { allow }]) => [key, allow?.[0] ?? `${key}@inputs.test`]))
}

const valuesFor = (schema) => [
  ...keysOf(schema).map(([key, { type }]) => [
    key,
    (text) => ({ ...othersOf(schema), [key]: type === 'array' ? [text] : text }),
  ]),
  ['a key', (text) => ({ ...othersOf(schema), [text]: 'a' })],
]

/**
 * Each input has a `name`, and `send(text)`, which resolves to `{ failed, refused, text }`. `maxBytes` is the
 * largest size that the text may have after `encode`.
 */
export async function inputsOf({ url, routes, modules }, credentials) {
  const inputs = []
  const add = (name, maxBytes, encode, send) => inputs.push({ name, maxBytes, encode, send })

  async function http(method, path, headers = {}, body?) {
    const sending = request(url + path, { method, headers: { ...credentials, ...headers } })
    const [response] = await once(sending.end(body), 'response')
    const { statusCode } = response
    return { failed: statusCode >= 500, refused: statusCode >= 400, text: await readText(response) }
  }
  const json = (method, path, body, headers = {}) =>
    http(method, path, { 'Content-Type': 'application/json', ...headers }, JSON.stringify(body))
  const form = (method, path, body) =>
    http(
      method,
      path,
      { 'Content-Type': 'application/x-www-form-urlencoded' },
      `${new URLSearchParams(body)}`,
    )

  for (const route of routes.filter(({ produces }) => produces !== 'text/event-stream')) {
    const { method, query, body, page, upload } = route
    const name = `${method} ${route.path}`
    const at = (text) => route.path.replace(/[:*]\w+/g, () => text)
    const path = at('1')

    if (path !== route.path)
      add(`${name}, path`, IN_HEAD, inUrl, (text) => http(method, at(inUrl(`x${text}`))))
    if (method === 'GET' && (query || page))
      add(`${name}, many parameters`, IN_HEAD, asParameters, (text) =>
        http(method, `${path}?${asParameters(text)}`),
      )
    for (const [key, make] of query ? valuesFor(query) : []) {
      add(`${name}, query ${key}`, IN_HEAD, inUrl, (text) =>
        http(method, `${path}?${new URLSearchParams(make(text))}`),
      )
    }
    for (const [key, make] of body && !page ? valuesFor(body) : []) {
      add(`${name}, JSON ${key}`, IN_BODY, JSON.stringify, (text) => json(method, path, make(text)))
      add(`${name}, form ${key}`, IN_BODY, inUrl, (text) => form(method, path, make(text)))
    }
    if (body && page) {
      const fields = [
        ...(await http('GET', path)).text.matchAll(/<(?:input|textarea|select)[^>]* name="(\w+)"/g),
      ]
      const others = Object.fromEntries(fields.map(([, key]) => [key, `${key}@inputs.test`]))
      for (const [, key] of fields) {
        add(`${name}, page ${key}`, IN_BODY, inUrl, (text) => form(method, path, { ...others, [key]: text }))
      }
    }
    for (const part of upload ? ['name="$"', `name="${upload.field}"; filename="$"`] : []) {
      const headers = { 'Content-Type': 'multipart/form-data; boundary=b' }
      const formWith = (text) =>
        `--b\r\nContent-Disposition: form-data; ${part.replace('$', () => text)}\r\n\r\na\r\n--b--`
      add(`${name}, ${part}`, IN_HEAD, String, (text) => http(method, path, headers, formWith(text)))
    }
  }

  const writing = routes.find(({ idempotent }) => idempotent)
  for (const header of HEADERS) {
    const headers = (text) => ({ [header]: inHeader(text) })
    add(`GET /, ${header}`, IN_HEAD, inHeader, (text) => http('GET', '/', headers(text)))
    add(`POST, ${header}`, IN_HEAD, inHeader, (text) =>
      json('POST', writing.path, othersOf(writing.body), headers(text)),
    )
  }
  add('a whole JSON body', IN_BODY, String, (text) =>
    http('POST', writing.path, { 'Content-Type': 'application/json' }, text),
  )

  const inMessage = (text) => ({
    failed: /"(INTERNAL|UNAVAILABLE)"/.test(text),
    refused: /"errors?":/.test(text),
    text,
  })
  async function overSocket(path, protocol, ...messages) {
    const ws = new WebSocket(url.replace('http', 'ws') + path, protocol, { headers: credentials })
    await once(ws, 'open')
    let reply
    for (const message of messages) {
      ws.send(JSON.stringify(message))
      reply = await new Promise((resolve) => ws.once('message', resolve).once('close', resolve))
    }
    ws.terminate()
    return reply === 1006 ? { failed: true, text: 'The socket was cut' } : inMessage(`${reply}`)
  }

  const channels = modules.flatMap(({ channels = {} }) => Object.entries(channels))
  const onChannel = (name, make) =>
    add(`channel ${name}`, IN_BODY, JSON.stringify, (text) => overSocket('/ws', [], make(text)))
  for (const [channel, { input }] of channels) {
    for (const [key, make] of valuesFor(input))
      onChannel(`${channel}, ${key}`, (text) => ({ channel, data: make(text) }))
  }
  onChannel('auth/login', (accessToken) => ({ channel: 'auth/login', data: { accessToken } }))
  onChannel('events/subscribe', (lastEventId) => ({ channel: 'events/subscribe', data: { lastEventId } }))
  onChannel('name', (channel) => ({ channel }))
  onChannel('id', (id) => ({ id, channel: 'events/unsubscribe' }))

  function onGraphql(name, maxBytes, make) {
    add(`GraphQL ${name}`, maxBytes, JSON.stringify, async (text) =>
      inMessage((await json('POST', '/graphql', make(text))).text),
    )
    add(`GraphQL socket ${name}`, maxBytes, JSON.stringify, (text) =>
      overSocket(
        '/graphql',
        'graphql-transport-ws',
        { type: 'connection_init' },
        { type: 'subscribe', id: '1', payload: make(text) },
      ),
    )
  }
  onGraphql('query', 20_000, (text) => ({ query: `{ ${text} }` }))
  onGraphql('operationName', IN_BODY, (operationName) => ({ query: '{ __typename }', operationName }))

  const schema = buildClientSchema(
    JSON.parse((await json('POST', '/graphql', { query: getIntrospectionQuery() })).text).data,
  )
  const neededOf = (fields) =>
    Object.fromEntries(
      fields
        .filter(({ type }) => `${type}`.endsWith('!'))
        .map(({ name, type }) => [name, isLeafType(type.ofType) ? 'a' : neededOf(fieldsOf(type))]),
    )
  const fieldsOf = (type) =>
    isInputObjectType(getNamedType(type)) ? Object.values(getNamedType(type).getFields()) : []
  for (const [operation, root] of Object.entries({
    query: schema.getQueryType(),
    mutation: schema.getMutationType(),
  })) {
    for (const { name, args, type } of Object.values(root.getFields())) {
      const [declared, passed] = [
        args.map((arg) => `$${arg.name}: ${arg.type}`),
        args.map((arg) => `${arg.name}: $${arg.name}`),
      ]
      const query = `${operation}(${declared}) { ${name}(${passed}) ${isLeafType(getNamedType(type)) ? '' : '{ __typename }'} }`
      for (const arg of args) {
        const given = (value) => ({ query, variables: { ...neededOf(args), [arg.name]: value } })
        const fields = fieldsOf(arg.type)
        onGraphql(`${name}(${arg.name})`, IN_BODY, given)
        if (fields.length > 0) onGraphql(`${name}, a key`, IN_BODY, (text) => given({ [text]: 'a' }))
        for (const field of fields) {
          onGraphql(`${name}(${arg.name}.${field.name})`, IN_BODY, (text) =>
            given({ ...neededOf(fields), [field.name]: text }),
          )
        }
      }
    }
  }
  return inputs
}

/**
 * Repeats `unit` to fill the fraction `share` of the input's size limit, then adds an ending that makes most
 * patterns fail late.
 */
export function fill({ maxBytes, encode }, unit, share = 1, end = '@a.test') {
  const bytes = Math.max(Buffer.byteLength(encode(unit + unit)) - Buffer.byteLength(encode(unit)), 1)
  return `1${unit.repeat(Math.floor((maxBytes * share) / bytes))}${end}`
}
