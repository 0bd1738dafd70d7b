import { onEachDatabase } from '../../../../test/support/app.js'
import { fc } from '../../../../test/support/property.js'
import { eventually } from '../../../../test/support/servers.js'
import { newOwner } from './support.js'
import { pathOf, startWithTasks, tasksOf } from './tasks.js'

const TASK = 'id orgId code parentId'
const index = (length) => fc.integer({ min: 0, max: length - 1 })

const step = fc.record({
  user: index(4),
  org: index(3),
  transport: fc.constantFrom('rest', 'graphql', 'websocket'),
  action: fc.constantFrom(
    'create',
    'create',
    'create',
    'get',
    'list',
    'stats',
    'update',
    'delete',
    'join',
    'leave',
  ),
  /** Picks from the tasks of all organisations. */
  task: fc.nat(),
  hasParent: fc.boolean(),
  code: index(6).map((n) => `code${n}`),
})

/** Each transport resolves to the result, or to the error's code. */
const TRANSPORTS = {
  async rest(user, action, { orgId, id, ...input }) {
    const method = { create: 'post', update: 'patch', delete: 'delete' }[action] ?? 'get'
    const request = user[method](`${tasksOf({ orgId })}${action === 'stats' ? '/stats' : id ? `/${id}` : ''}`)
    const { ok, body } = await (method === 'get' ? request.query(input) : request.send(input))
    return ok ? body : body.code
  },
  async websocket(user, action, input) {
    const { data, error } = await user.socket.call(`sample-tasks/${action}`, input)
    return data ?? error.code
  },
  async graphql(user, action, { code, parentId, ...args }) {
    const literal = (values) =>
      Object.entries(values)
        .map(([key, value]) => `${key}: ${JSON.stringify(value)}`)
        .join()
    const input = code ? `input: { ${literal({ code, parentId })} }` : ''
    const fields =
      { list: `items { ${TASK} } nextCursor total`, stats: 'items { key count }' }[action] ?? TASK
    const operation = ['get', 'list', 'stats'].includes(action) ? 'query' : 'mutation'
    const { data, errors } = await user.graphql(
      `${operation} { it: ${action}SampleTask(${literal(args)} ${input}) { ${fields} } }`,
    )
    return errors ? errors[0].extensions.code : data.it
  },
}

/** What a member's request should give, from the organisation's own tasks alone. */
function expectedOf(action, input, own) {
  const { id, orgId, code, parentId, q } = input
  const task = own.find((each) => each.id === id)
  if (action === 'stats') return { items: [{ key: null, count: own.length }] }
  if (action === 'list') {
    const items = own.filter((each) => each.code === q)
    return { items, nextCursor: null, total: items.length }
  }
  if (parentId && parentId !== id && !own.some((each) => each.id === parentId)) return 'VALIDATION_FAILED'
  if (action !== 'create' && !task) return 'NOT_FOUND'
  if (action === 'get') return task
  if (action === 'delete')
    return own.some((each) => each.parentId === id && each !== task) ? 'CONFLICT' : task
  if (own.some((each) => each.code === code && each !== task)) return 'CONFLICT'
  return { id: id ?? expect.any(String), orgId, code, parentId }
}

onEachDatabase((emptyDatabase) => {
  test("tenants who act at random never see or change another's data", async () => {
    const app = await startWithTasks(await emptyDatabase())
    const { orgs } = app.state
    const outcomes = new Set()

    async function run(steps) {
      // Each user owns one organisation. The last user's is not used by the steps.
      const users = []
      for (let n = 0; n < 4; n++) {
        const user = await newOwner(app)
        const [sse, socket] = [await user.listen(), await user.connect()]
        await socket.call('events/subscribe')
        users.push({ ...user, sse, socket, orgIds: new Set([user.orgId]), expected: [] })
      }
      const tasks = new Map()
      const heard = ({ items }) =>
        items.filter(({ name }) => name.startsWith('sample-task')).map(({ data }) => data)
      const allHeard = () =>
        eventually(() =>
          users.every(({ sse, socket, expected }) =>
            [sse, socket].every((stream) => heard(stream).length >= expected.length),
          ),
        )

      for (const { action, transport, code, hasParent, ...picks } of steps) {
        const [user, { orgId }] = [users[picks.user], users[picks.org]]
        if (action === 'join' || action === 'leave') {
          if (user.orgId === orgId) continue
          await allHeard()
          if (action === 'join') await orgs.addMember(await orgs.forJob(orgId), user.user.id, 'member')
          else
            await user
              .delete(pathOf({ orgId }, `/members/${user.user.id}`))
              .expect(user.orgIds.has(orgId) ? 204 : 404)
          user.orgIds[action === 'join' ? 'add' : 'delete'](orgId)
          continue
        }

        const pick = (n) => [...tasks.keys()][n % tasks.size] ?? 'none'
        const [id, fields] = [pick(picks.task), { code, parentId: hasParent ? pick(picks.task >> 8) : null }]
        const input = {
          orgId,
          ...{
            create: fields,
            update: { id, ...fields },
            list: { q: code, total: true },
            get: { id },
            delete: { id },
          }[action],
        }
        const own = [...tasks.values()].filter((task) => task.orgId === orgId)
        const result = await TRANSPORTS[transport](user, action, input)
        expect(result).toEqual(user.orgIds.has(orgId) ? expectedOf(action, input, own) : 'NOT_FOUND')
        outcomes.add(typeof result === 'string' ? result : action)

        if (!result.code || action === 'get') continue
        if (action === 'delete') tasks.delete(result.id)
        else tasks.set(result.id, result)
        for (const { orgIds, expected } of users) if (orgIds.has(orgId)) expected.push(result)
      }

      // Events arrive in order, so a last one for each user shows that no other is on its way.
      for (const owner of users) {
        const last = await TRANSPORTS.rest(owner, 'create', { orgId: owner.orgId, code: 'last' })
        for (const { orgIds, expected } of users) if (orgIds.has(owner.orgId)) expected.push(last)
      }
      await allHeard()
      for (const { sse, socket, expected } of users)
        expect([heard(sse), heard(socket)]).toEqual([expected, expected])
      const stored = await app.store
        .forMigrations()
        .collection({ name: 'sample-tasks' })
        .getMany([...tasks.keys()])
      expect(new Map(stored.map((task) => [task.id, task]))).toEqual(tasks)
    }

    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 150, maxLength: 150 }), run), {
      numRuns: 3,
      endOnFailure: true,
    })
    expect([...outcomes].sort().join(' ')).toBe(
      'CONFLICT NOT_FOUND VALIDATION_FAILED create delete get list stats update',
    )
  })
})
