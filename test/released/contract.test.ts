import { readFileSync } from 'node:fs'
import { buildClientSchema, buildSchema, findBreakingChanges, getIntrospectionQuery } from 'graphql'
import { useApp } from '../support/app.js'
import { recorded, RELEASES } from '../support/released.js'

const app = useApp()
const has = (module) => module === 'platform' || app.modules.some(({ name }) => name === module)

/** Follows references, and drops what is only words. */
function resolved(document, node) {
  if (typeof node !== 'object' || node === null) return node
  if (Array.isArray(node)) return node.map((item) => resolved(document, item))
  if (node.$ref)
    return resolved(
      document,
      node.$ref
        .split('/')
        .slice(1)
        .reduce((at, key) => at[key], document),
    )
  const entries = Object.entries(node).filter(
    ([key, value]) => !(key === 'description' && typeof value === 'string'),
  )
  return Object.fromEntries(entries.map(([key, value]) => [key, resolved(document, value)]))
}

const nodesIn = (node) =>
  typeof node === 'object' && node !== null ? [node, ...Object.values(node).flatMap(nodesIn)] : []
const enumsIn = (root) => nodesIn(root).flatMap((node) => (Array.isArray(node.enum) ? [node.enum] : []))

/** A response may gain fields, so its lists of required ones may grow. */
function allowingMoreFields(node) {
  if (typeof node !== 'object' || node === null) return node
  if (Array.isArray(node)) return node.map(allowingMoreFields)
  return Object.fromEntries(
    Object.entries(node).map(([key, value]) => [
      key,
      key === 'required' && Array.isArray(value) ? expect.arrayContaining(value) : allowingMoreFields(value),
    ]),
  )
}

const jsonOf = ({ content = {} } = {}) =>
  (content['application/json'] ?? content['application/problem+json'])?.schema

describe.each(RELEASES)('since %s', (release) => {
  test('the GraphQL schema has not changed in a way that breaks a client', async () => {
    const released = buildSchema(readFileSync(`test/released/${release}/schema.graphql`, 'utf8'))
    const current = buildClientSchema((await app.graphql(getIntrospectionQuery())).data)
    const changes = findBreakingChanges(released, current).map(({ description }) => description)
    // A fork that has deleted the examples has not deleted `me`.
    expect(has('articles') ? changes : changes.filter((change) => /User|Query\.me/.test(change))).toEqual([])
  })

  test('each operation takes what it took, and answers with the statuses, types and fields that it had', async () => {
    const [before, now] = [recorded(release, 'openapi'), (await app.get('/openapi.json')).body]
    // Modules may now add codes, so the list of them is open.
    delete before.components.schemas.problem.properties.code.enum
    // They may add roles too.
    const roles = now.components.schemas.user.properties.role.enum
    expect(roles.slice(0, 2)).toEqual(['user', 'admin'])
    for (const list of enumsIn(before)) if (list.join() === 'user,admin') list.push(...roles.slice(2))
    // A fork adds and removes permissions with its modules.
    const permissions = enumsIn(now).find((list) => list.includes('users:manage')) ?? []
    for (const list of enumsIn(before))
      if (list.includes('users:manage')) list.splice(0, Infinity, ...permissions)
    // They may add an organisation's roles, and a member keeps one that has been removed, so that list is open too.
    for (const node of nodesIn(before)) if (/^member,admin/.test(String(node.enum))) delete node.enum
    const operations = Object.entries(resolved(before, before.paths)).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
    )
    expect(operations.length).toBeGreaterThan(20)

    for (const { path, method, tags, responses, requestBody, parameters } of operations) {
      if (!has(tags[0])) continue
      const current = resolved(now, now.paths[path][method])
      for (const [status, response] of Object.entries(responses)) {
        const { content = {}, 'x-other-types': others = [] } = current.responses[status]
        expect([...Object.keys(content), ...others]).toEqual(
          expect.arrayContaining(Object.keys(response.content ?? {})),
        )
        expect({ path, status, schema: jsonOf(current.responses[status]) }).toMatchObject({
          path,
          status,
          schema: allowingMoreFields(jsonOf(response)),
        })
      }
      // A field of a request may become optional, but not required.
      const [{ required = [], ...took } = {}, takes = {}] = [requestBody, current.requestBody].map(jsonOf)
      expect({ path, schema: takes }).toMatchObject({ path, schema: took })
      expect({ path, required }).toEqual({ path, required: expect.arrayContaining(takes.required ?? []) })
      const needed = (list) => list.filter(({ required }) => required).map(({ name }) => name)
      expect(needed(current.parameters)).toEqual(needed(parameters))
      expect(current.parameters.map(({ name }) => name)).toEqual(
        expect.arrayContaining(parameters.map(({ name }) => name)),
      )
    }
  })
})
