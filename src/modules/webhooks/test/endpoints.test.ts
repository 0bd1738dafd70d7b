import { moduleOf, startApp } from '../../../../test/support/app.js'
import { tempDir } from '../../../../test/support/servers.js'
import { newMember, newOwner } from '../../orgs/test/support.js'
import { addWebhook, ALLOW, startReceiver, verify, webhooksOf } from './receiver.js'

const SETTINGS = { ...ALLOW, JOBS: 'off' }
const storedIn = ({ store }) => store.forMigrations().collection({ name: 'webhook-endpoints' })

async function testEvent(app, admin, { path }, receiver) {
  await app.as(admin).post(`${path}/test`).expect(202)
  await app.runJobs()
  return receiver.requests.pop()
}

test("only an organisation's admins reach its webhooks, and the secret is shown once", async () => {
  const app = await startApp(SETTINGS)
  const [owner, stranger] = [await newOwner(app), await newOwner(app)]
  const member = await newMember(app, owner)
  const webhook = await addWebhook(owner, await startReceiver(), ['org.*'])
  expect(webhook.secret).toMatch(/^whsec_[\w+/]{43}=$/)
  for (const path of [webhooksOf(owner), webhook.path])
    expect((await owner.get(path).expect(200)).text).not.toMatch(/secret/i)
  const deliveryId = (await owner.post(`${webhook.path}/test`)).body.id

  for (const { method, path } of app.routes.filter(({ path }) =>
    path.startsWith('/api/v1/orgs/:orgId/webhooks'),
  )) {
    const body =
      method === 'PATCH' || (method === 'POST' && !path.includes(':id'))
        ? { url: webhook.url, events: ['*'] }
        : undefined
    const request = (user, { orgId }) =>
      user[method.toLowerCase()](
        path.replace(':orgId', orgId).replace(':id', webhook.id).replace(':deliveryId', deliveryId),
      ).send(body)
    await request(member, owner).expect(403)
    await request(stranger, owner).expect(404)
    if (path.includes(':id')) await request(stranger, stranger).expect(404)
  }
})

test('by default a URL must be public and HTTPS, and bad event names and an eleventh webhook are refused', async () => {
  const owner = await newOwner(await startApp({ JOBS: 'off' }))
  const create = (url, events = ['*']) => owner.post(webhooksOf(owner)).send({ url, events })
  await create('http://hook.test').expect(422, /https/)
  await create('https://127.0.0.1').expect(422, /public IP address/)
  for (const events of [[], ['invoice'], ['*.created'], ['a.b, c.d']])
    await create('https://hook.test', events).expect(422, /events/)
  const created = await Promise.all(Array.from({ length: 11 }, () => create('https://hook.test')))
  expect(created.map(({ status }) => status).sort()).toEqual([...Array(10).fill(201), 409])
  const { id } = created.find(({ ok }) => ok).body
  await owner
    .patch(`${webhooksOf(owner)}/${id}`)
    .send({ url: 'https://[::1]' })
    .expect(422)
})

test('the payload is the view that members get, and a large one has only its id', async () => {
  const visibility = {
    secret: ({ name, data }) => [{ name, data, audience: ['user:1'] }],
    shown: ({ name, data, orgId }) => [
      { name, data, visibleTo: () => false },
      { name: 'shown.renamed', data: { id: data.id, text: data.text }, audience: [`org:${orgId}`] },
    ],
  }
  const app = await startApp(SETTINGS, { modules: [moduleOf(() => ({ visibility }))] })
  const [owner, receiver] = [await newOwner(app), await startReceiver()]
  const { secret } = await addWebhook(owner, receiver, ['*'])
  for (const [name, text] of [
    ['secret.made'],
    ['unruled.made'],
    ['shown.made', 'a'],
    ['shown.made', 'é'.repeat(200_000)],
  ]) {
    await app.events.publish({ name, data: { id: '1', text, cost: 5 }, orgId: owner.orgId })
    await app.runJobs()
  }
  const shared = { type: 'shown.renamed', timestamp: expect.any(String) }
  expect(receiver.requests.map((request) => verify(secret, request))).toEqual([
    { ...shared, data: { id: '1', text: 'a' } },
    { ...shared, data: { id: '1' }, truncated: true },
  ])
})

test('a view that is for only some members is not sent', async () => {
  const visibility = {
    review: ({ name, data, orgId }) => [
      { name, data, audience: [`org:${orgId}`], visibleTo: (actor) => actor.id === data.reviewerId },
      { name, data: { id: data.id }, audience: [`org:${orgId}`], visibleTo: () => data.isListed },
    ],
  }
  const app = await startApp(SETTINGS, { modules: [moduleOf(() => ({ visibility }))] })
  const [owner, receiver] = [await newOwner(app), await startReceiver()]
  const { secret } = await addWebhook(owner, receiver, ['*'])
  for (const [id, isListed] of [
    ['1', false],
    ['2', true],
  ]) {
    const data = { id, isListed, reviewerId: owner.user.id, text: 'Private' }
    await app.events.publish({ name: 'review.made', data, orgId: owner.orgId })
  }
  await app.runJobs()
  expect(receiver.requests.map((request) => verify(secret, request).data)).toEqual([{ id: '2' }])
})

test('after a rotation both secrets verify, until the overlap ends', async () => {
  const app = await startApp(SETTINGS)
  const [owner, receiver] = [await newOwner(app), await startReceiver()]
  const webhook = await addWebhook(owner, receiver, ['org.*'])
  const { secret } = (await owner.post(`${webhook.path}/rotate-secret`).expect(200)).body
  const during = await testEvent(app, owner, webhook, receiver)
  for (const each of [webhook.secret, secret]) expect(verify(each, during).type).toBe('webhook.test')

  await storedIn(app).update(webhook.id, { overlapEndsAt: new Date().toISOString() })
  const after = await testEvent(app, owner, webhook, receiver)
  expect(verify(secret, after).type).toBe('webhook.test')
  expect(() => verify(webhook.secret, after)).toThrow()
})

test('secrets are encrypted once there is a key, survive its replacement, and can be rotated if it is lost', async () => {
  const [DATA_DIR, receiver, A, B, C] = [
    tempDir(),
    await startReceiver(),
    ...[...'abc'].map((letter) => letter.repeat(32)),
  ]
  let app = await startApp({ ...SETTINGS, DATA_DIR })
  const owner = await newOwner(app)
  const webhook = await addWebhook(owner, receiver, ['org.*'])
  const restart = async (ENCRYPTION_KEY) => (
    await app.stop(),
    (app = await startApp({ ...SETTINGS, DATA_DIR, ENCRYPTION_KEY }))
  )

  for (const keys of [A, `${B},${A}`, B]) {
    await restart(keys)
    expect(JSON.stringify(await storedIn(app).get(webhook.id))).not.toContain(webhook.secret.slice(6))
    expect(verify(webhook.secret, await testEvent(app, owner, webhook, receiver)).type).toBe('webhook.test')
  }

  await restart(C)
  expect(await testEvent(app, owner, webhook, receiver)).toBeUndefined()
  await app
    .as(owner)
    .get(`${webhook.path}/deliveries`)
    .expect(/Rotate it/)
  expect(JSON.stringify(app.logs)).toContain('not in ENCRYPTION_KEY')
  const { secret } = (await app.as(owner).post(`${webhook.path}/rotate-secret`)).body
  await app.runJobs({ inSeconds: 10 })
  expect(verify(secret, receiver.requests.pop()).type).toBe('webhook.test')
})
