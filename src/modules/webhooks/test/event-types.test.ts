import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { generatedBy } from '../../../../test/support/released.js'
import { field } from '../../../platform/index.js'
import { add, startFieldService } from '../../orgs/test/field-service.js'
import { newOwner } from '../../orgs/test/support.js'
import { addWebhook, ALLOW, answer, startReceiver, webhooksOf } from './receiver.js'

const SETTINGS = { ...ALLOW, JOBS: 'off' }
const url = 'http://127.0.0.1:9/never-sent'
const toMembers = ({ name, data, orgId }) => [{ name, data, audience: [`org:${orgId}`] }]
const create = (owner, event) => owner.post(webhooksOf(owner)).send({ url, events: [event] })
const topicsOf = async (owner) =>
  Object.fromEntries(
    (await owner.get(`${webhooksOf(owner)}/events`).expect(200)).body.items.map(({ topic, names }) => [
      topic,
      names,
    ]),
  )

test('the real events are offered, and a name that matches nothing is refused', async () => {
  const app = await startFieldService(SETTINGS, {
    order: {
      actions: {
        finish: { event: 'finished', run: () => ({}) },
        pay: { event: 'nowhere.paid', run: () => ({}) },
      },
    },
    more({ resources }) {
      resources.define({ name: 'sample-diary', fields: { text: field.string() } })
      return {
        visibility: {
          listed: toMembers,
          unlisted: toMembers,
          picky: ({ data }) => data.readers.map(toMembers),
        },
        tenantEvents: { listed: ['opened'], 'sample-order': ['overdue'] },
      }
    },
  })
  const owner = await newOwner(app)
  const topics = await topicsOf(owner)
  expect(topics).toMatchObject({
    'sample-order': ['created', 'updated', 'deleted', 'restored', 'purged', 'finished', 'overdue'].map(
      (what) => `sample-order.${what}`,
    ),
    org: ['org.updated', 'org.member-added', 'org.member-updated', 'org.member-removed'],
    listed: ['listed.opened'],
    unlisted: [],
  })
  for (const topic of ['sample-diary', 'article', 'picky', 'nowhere'])
    expect(Object.keys(topics)).not.toContain(topic)

  for (const event of ['*', 'sample-order.*', 'sample-order.finished', 'unlisted.anything', 'picky.made'])
    await create(owner, event).expect(201)
  for (const event of [
    'sample-order.create',
    'sample-orders.*',
    'sample-order.x.*',
    'sample-diary.*',
    'listed.closed',
    'nowhere.paid',
    'org.invitation-created',
  ])
    await create(owner, event).expect(422, /No event matches/)
})

test('the topics of modules that a release generated are offered, and take any name', async () => {
  const modules = await generatedBy('format-3', ['sample-clients', 'sample-bills'])
  const owner = await newOwner(await startApp(SETTINGS, { modules }))
  expect(await topicsOf(owner)).toMatchObject({ 'sample-bill': [], 'sample-client': [] })
  await create(owner, 'sample-bill.updated').expect(201)
})

test('an endpoint keeps a pattern that matches nothing, by API and by its form', async () => {
  const app = await startApp(SETTINGS)
  const owner = await newOwner(app)
  const { id, path } = await addWebhook(owner, { url }, ['*'])
  await app.store
    .forMigrations()
    .collection({ name: 'webhook-endpoints' })
    .update(id, { events: ['gone.*'] })
  await owner
    .patch(path)
    .send({ events: ['gone.*', 'org.*'] })
    .expect(200)
  await owner
    .patch(path)
    .send({ events: ['gone.*', 'new.*'] })
    .expect(422, /No event matches new/)

  const page = path.replace('/api/v1', '')
  await owner
    .get(page)
    .accept('html')
    .expect(200, /No event matches gone[^]*value="gone\.\*"/)
  await owner
    .post(page)
    .type('form')
    .send({ url, events: '' })
    .expect(422, /Choose at least one/)
  await owner.post(page).type('form').send({ url, events: 'gone.*', 'event:org.updated': 'on' }).expect(303)
  expect((await owner.get(path)).body.events).toEqual(['org.updated', 'gone.*'])
})

onEachDatabase((emptyDatabase) => {
  test('an endpoint is failing until a delivery succeeds, and a delivery has what was sent', async () => {
    const app = await startFieldService({ ...(await emptyDatabase()), ...SETTINGS })
    const [owner, receiver] = [await newOwner(app), await startReceiver(answer(500))]
    const { path, failing } = await addWebhook(owner, receiver, ['sample-client.created'])
    const pageAt = async (path) =>
      (await owner.get(path.replace('/api/v1', '')).accept('html').expect(200)).text
    async function isMarkedAfterEvent() {
      await add(owner, 'clients', { name: '<b>' })
      await app.runJobs()
      return [(await owner.get(path)).body.failing, (await pageAt(webhooksOf(owner))).includes('>failing<')]
    }
    expect(failing).toBe(false)
    expect(await isMarkedAfterEvent()).toEqual([true, true])
    receiver.respond = answer(200)
    expect(await isMarkedAfterEvent()).toEqual([false, false])

    const [{ id, body }] = receiver.requests
    expect((await owner.get(`${path}/deliveries/${id}`)).body).toMatchObject({ id, payload: body })
    expect(await pageAt(`${path}/deliveries/${id}`)).toMatch(new RegExp(`${id}[^]*&lt;b&gt;`))
  })
})
