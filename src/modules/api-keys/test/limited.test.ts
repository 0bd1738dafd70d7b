import { existsSync } from 'node:fs'
import { byId, expose, Joi, notFound, relations, route, useCase } from '../../../platform/index.js'
import { moduleOf, useApp } from '../../../../test/support/app.js'

const testWith = (module) => (existsSync(`src/modules/${module}`) ? test : test.skip)

const gets = {}

/** A module whose one record has the id of its owner. `read` guards it, and everyone may write it. */
const recordsOf = (topic, read, more = () => ({})) =>
  moduleOf(
    ({ events }) => {
      const get = useCase({
        access: read,
        input: byId,
        run: (actor, { id }) => (id === actor.id ? { id } : Promise.reject(notFound(topic))),
      })
      gets[topic] = get
      const touch = useCase({
        access: `${topic}s:write`,
        input: Joi.object(),
        run: (actor) => events.publish({ name: `${topic}.touched`, data: { id: actor.id } }),
      })
      return {
        permissions: { [`${topic}s:write`]: ['user'], ...(read !== 'signed-in' && { [read]: ['*'] }) },
        routes: [
          expose(get, { method: 'GET', path: `/${topic}s/:id`, summary: 'Get' }),
          expose(touch, { method: 'POST', path: `/${topic}s`, summary: 'Touch', status: 204 }),
        ],
        channels: { [`${topic}s/get`]: get },
        ...more(),
      }
    },
    { name: `sample-${topic}s` },
  )
const viewOf =
  (rule) =>
  ({ name, data }) => [{ name, data, ...rule(data) }]

const orders = moduleOf(({ events }) => {
  const related = relations({
    pot: { field: 'potId', get: gets.pot },
    pan: { field: 'panId', get: gets.pan },
  })
  const input = Joi.object({ potId: Joi.string(), panId: Joi.string() })
  const serve = (path, access, run) =>
    expose(useCase({ access, input, run }), { method: 'POST', path, summary: 'A', hidden: true })
  return {
    permissions: { 'orders:write': ['user'], 'orders:place': ['user'], 'orders:read': ['*'] },
    roles: { guest: [] },
    audiences: ({ id }) => [`kitchen:${id}`],
    visibility: {
      bell: viewOf(() => ({ visibleTo: () => true })),
      stove: viewOf(({ id }) => ({ audience: [`kitchen:${id}`] })),
    },
    routes: [
      serve('/by-hand', 'orders:write', (actor, { potId, panId }) =>
        Promise.all([gets.pot(actor, { id: potId }), gets.pan(actor, { id: panId })]),
      ),
      serve('/checked', 'orders:place', (actor, order) => related.check(actor, order).then(() => order)),
      serve('/expanded', 'orders:read', (actor, order) => related.expand(actor, [order], ['pot', 'pan'])),
      route({
        method: 'POST',
        path: '/ring',
        status: 204,
        summary: 'A',
        access: 'signed-in',
        async handle({ actor: { id } }) {
          for (const name of ['stove.lit', 'bell.rung']) await events.publish({ name, data: { id } })
        },
      }),
    ],
  }
})

const app = useApp(
  {},
  {
    modules: [
      recordsOf('pot', 'pots:read', () => ({
        visibility: { pot: viewOf(({ id }) => ({ audience: [`user:${id}`] })) },
      })),
      recordsOf('pan', 'signed-in', () => ({
        visibility: { pan: viewOf(({ id }) => ({ visibleTo: (actor) => actor?.id === id })) },
      })),
      orders,
    ],
  },
)

async function keyOf(user, permissions) {
  const { body } = await user.post('/api/v1/api-keys').send({ name: 'CI', permissions }).expect(201)
  return app.as({ accessToken: body.key })
}

test.each([
  [null, [200, 200, 200]],
  [[], [403, 403, 403]],
  [
    ['orders:write', 'pans:write'],
    [403, 403, 403],
  ],
  [['pots:read'], [200, 403, 403]],
  [['pots:write'], [200, 403, 403]],
  [['profile:read'], [403, 403, 200]],
])('a key with %j reads only what that allows', async (permissions, statuses) => {
  const ann = await app.register()
  const [key, { id }] = [await keyOf(ann, permissions), ann.user]
  const responses = await Promise.all([`/pots/${id}`, `/pans/${id}`, '/api/v1/users/me'].map(key.get))
  expect(responses.map(({ status }) => status)).toEqual(statuses)
  const { error } = await (await key.connect()).call('pans/get', { id })
  expect(error?.code).toBe(permissions ? 'FORBIDDEN' : undefined)
})

test('a permitted write looks up its references, and a read does not embed them', async () => {
  const [ann, bo] = [await app.register(), await app.register()]
  const order = { potId: ann.user.id, panId: ann.user.id }
  const key = await keyOf(ann, ['orders:write', 'orders:place'])
  await key.post('/by-hand').send(order).expect(200)
  await key.post('/checked').send(order).expect(200)
  await key.post('/checked').send({ potId: bo.user.id }).expect(422)
  await key
    .post('/expanded')
    .send(order)
    .expect(200, [{ ...order, pot: null, pan: null }])
})

test.each([
  [null, ['pot.touched', 'pan.touched', 'stove.lit', 'bell.rung']],
  [[], ['bell.rung']],
  [['pots:read'], ['pot.touched', 'bell.rung']],
  [['pans:write'], ['pan.touched', 'bell.rung']],
  [['orders:read'], ['stove.lit', 'bell.rung']],
])('a key with %j gets the live updates %j', async (permissions, names) => {
  const ann = await app.register()
  const stream = await (await keyOf(ann, permissions)).listen()
  for (const path of ['/pots', '/pans', '/ring']) await ann.post(path).expect(204)
  expect((await stream.take(names.length)).map(({ name }) => name)).toEqual(names)
})

test("a role that inherits nothing still holds the permissions of '*'", async () => {
  const { user } = await app.register()
  await (await app.admin()).patch(`/api/v1/users/${user.id}`).send({ role: 'guest' }).expect(200)
  const guest = await app.login(user.email)
  await guest.get(`/pots/${user.id}`).expect(200)
  await guest.post('/pots').expect(403)
})

testWith('articles')("a key for something else does not see its owner's drafts", async () => {
  const ann = await app.register()
  const { body } = await ann
    .post('/api/v1/articles')
    .send({ title: 'A', body: 'B', status: 'draft' })
    .expect(201)
  for (const [permissions, items] of [
    [['pots:write'], []],
    [['articles:write'], [body]],
  ]) {
    const key = await keyOf(ann, permissions)
    await key.get(`/api/v1/articles/${body.id}`).expect(items.length ? 200 : 404)
    expect((await key.get('/api/v1/articles?status=draft')).body.items).toEqual(items)
  }
})

testWith('files')("a key for something else does not read its owner's files", async () => {
  const ann = await app.register()
  const { body } = await ann.post('/api/v1/files').attach('file', Buffer.from('hush'), 'a.txt').expect(201)
  const [other, own] = [await keyOf(ann, ['pots:write']), await keyOf(ann, ['files:write'])]
  for (const path of [
    '/files',
    '/api/v1/files',
    `/api/v1/files/${body.id}`,
    `/api/v1/files/${body.id}/content`,
  ]) {
    await other.get(path).expect(403)
    await own.get(path).expect(200)
  }
})

testWith('orgs')("an organisation's key reaches only its organisation", async () => {
  const { newKey, newOwner } = await import('../../orgs/test/support.js')
  const owner = await newOwner(app)
  const key = await newKey(app, owner, 'admin')
  for (const path of ['/pots/1', '/pans/1', '/api/v1/users/me']) await key.get(path).expect(403)
  for (const as of [key, await keyOf(owner, ['orgs:access'])])
    await as.get(`/api/v1/orgs/${owner.orgId}`).expect(200)
})
