import { existsSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { parse } from 'csv-parse/sync'
import { moduleOf, onEachDatabase, startApp } from '../../../../test/support/app.js'
import { writeFiles } from '../../../../test/support/files.js'
import { byId, id, Joi, resource, useCase } from '../../../platform/index.js'
import { add, apiPath } from '../../orgs/test/field-service.js'
import { newKey, newMember, newOwner } from '../../orgs/test/support.js'
import { logOf, named, sentencesOf, start } from './support.js'

onEachDatabase((emptyDatabase) => {
  let app, ann
  beforeAll(async () => (app = await start({ ...(await emptyDatabase()), WEBHOOKS_ALLOW_PRIVATE: 'true' })))
  beforeEach(async () => (ann = await named(await newOwner(app), 'Ann Lee')))

  test('who deleted a record is found by its title or their name, by API, on the page and in the CSV', async () => {
    const order = await add(await newKey(app, ann), 'orders', { title: 'Gemini' })
    await ann.patch(apiPath(ann, `sample-orders/${order.id}`)).send({ title: 'Apollo', price: 5 })
    await ann.delete(apiPath(ann, `sample-orders/${order.id}`)).expect(204)
    await add(await named(await newOwner(app), 'Ann Lee'), 'orders', { title: 'Apollo' })

    expect(await logOf(ann, { q: 'apollo lee' })).toMatchObject([
      { event: 'sample-order.deleted', actorType: 'user', actorName: 'Ann Lee', targetName: 'Apollo' },
      { event: 'sample-order.updated' },
    ])
    expect(await logOf(ann, { q: 'ci', targetId: order.id })).toMatchObject([
      { actorType: 'api-key', actorName: 'CI', targetName: 'Gemini' },
    ])
    expect(await sentencesOf(ann, { q: 'apo' })).toEqual([
      'Ann Lee deleted the sample order Apollo',
      'Ann Lee changed the sample order Apollo | Changed: Title, Price',
    ])
    const page = await ann.get(`/orgs/${ann.orgId}/audit?q=apo`)
    const { text } = await ann.get(page.text.match(/href="([^"]*export[^"]*)"/)[1]).expect(200)
    expect(parse(text, { bom: true, columns: true })).toMatchObject(
      Array(2).fill({ actorName: 'Ann Lee', targetName: 'Apollo' }),
    )
    const query = `{ orgAuditEntries(orgId: "${ann.orgId}", q: "gemini") { items { actorName changes { to } } } }`
    expect((await ann.post('/graphql').send({ query })).body.data.orgAuditEntries.items).toEqual([
      { actorName: 'CI', changes: [] },
    ])
  })

  test('an entry keeps the name that its actor had', async () => {
    await add(ann, 'clients', { name: 'Before' })
    await add(await named(ann, 'Ann Wu'), 'clients', { name: 'After' })
    expect(await sentencesOf(ann, { q: 'lee' })).toEqual(['Ann Lee created the sample client Before'])
    expect(await sentencesOf(ann, { q: 'wu' })).toEqual(['Ann Wu created the sample client After'])
  })

  test('a title may be a number, or have a member and another record in it, and a cascade keeps it', async () => {
    const client = await add(ann, 'clients', { name: 'Globex' })
    await add(ann, 'shifts', { workerId: ann.user.id, clientId: client.id })
    await add(ann, 'bills', { clientId: client.id })
    await ann.delete(apiPath(ann, `sample-clients/${client.id}`)).expect(204)
    expect(await sentencesOf(ann)).toEqual(
      expect.arrayContaining([
        'Ann Lee created the sample shift Ann Lee Globex',
        'Ann Lee deleted Sample bill 1',
      ]),
    )
  })

  test('an event by hand has a likely field or its own title, cut short, and a job says so', async () => {
    for (const [name, data, title] of [
      ['rocket.purged', { id: 'a', name: 'x'.repeat(99) + '🚀'.repeat(500) }],
      ['rocket.restored', { id: 'b', name: 'Unused' }, '{actor} <b>'],
      ['rocket.fully-fuelled', { id: 'c', title: 'Saturn' }],
      ['rocket.constructor', { id: 'd', name: 7, code: 'secret' }],
      ['countdown.started', null],
    ])
      await app.events.publish({ name, data, title, orgId: ann.orgId })
    expect((await sentencesOf(ann)).slice(0, 5)).toEqual([
      'An automatic job recorded “countdown started”',
      'An automatic job marked the rocket …d as “constructor”',
      'An automatic job marked the rocket Saturn as “fully fuelled”',
      'An automatic job restored the rocket {actor} &lt;b&gt;',
      `An automatic job permanently deleted the rocket ${'x'.repeat(99)}…`,
    ])
  })

  test('invitations, roles and the end of access are spelt out', async () => {
    await ann.post(apiPath(ann, 'invitations')).send({ email: 'cy@example.com', role: 'accountant' })
    const bo = await named(await newMember(app, ann), 'Bo')
    await ann.patch(apiPath(ann, `members/${bo.user.id}`)).send({ role: 'technician' })
    const until = new Date(Date.now() + 1500).toISOString()
    await ann
      .patch(apiPath(ann, `members/${bo.user.id}`))
      .send({ role: 'technician', until })
      .expect(200)
    await sleep(Date.parse(until) - Date.now() + 100)
    await app.runJobs()
    const sentences = await sentencesOf(ann)
    expect(sentences.slice(0, 3)).toEqual([
      expect.stringMatching(
        /^The access of Bo ended \| Role: Field technician \| End of access: .+ \| By an automatic job$/,
      ),
      expect.stringMatching(/^Ann Lee changed the membership of Bo \| End of access: .+ UTC$/),
      'Ann Lee changed the role of Bo from member to Field technician',
    ])
    expect(sentences).toContain('Ann Lee invited cy@example.com | Role: Accountant')
    expect((await logOf(ann, { event: 'org.member-updated' })).map(({ changes }) => changes)).toEqual([
      [{ field: 'until', from: null, to: until }],
      [{ field: 'role', from: 'member', to: 'technician' }],
    ])
  })

  test("a change of the organisation's settings names them, and keeps no value of the product's", async () => {
    await ann.patch(`/api/v1/orgs/${ann.orgId}`).send({ timeZone: 'Europe/Oslo' }).expect(200)
    await app.events.publish({
      name: 'org.updated',
      data: { id: ann.orgId, settings: { vatNumber: 'private' } },
      previous: { settings: { vatNumber: null } },
      orgId: ann.orgId,
    })
    expect((await sentencesOf(ann)).slice(0, 2)).toEqual([
      'An automatic job changed the organisation&#39;s settings | Changed: Vat number',
      'Ann Lee changed the organisation&#39;s settings | Time zone: Europe/Oslo',
    ])
    expect((await logOf(ann))[0]).toMatchObject({ changedFields: ['settings.vatNumber'], changes: [] })
  })

  const withWebhooks = existsSync('src/modules/webhooks') ? test : test.skip
  withWebhooks('a webhook is called by its host, since the rest of its URL may be a secret', async () => {
    const url = 'http://127.0.0.1:9/token'
    const { body } = await ann
      .post(apiPath(ann, 'webhooks'))
      .send({ url, events: ['sample-order.*'] })
      .expect(201)
    await ann.patch(apiPath(ann, `webhooks/${body.id}`)).send({ url: `${url}2` })
    await ann.delete(apiPath(ann, `webhooks/${body.id}`))
    const items = await logOf(ann, { targetId: body.id })
    expect(items.map(({ targetName }) => targetName)).toEqual(Array(3).fill('127.0.0.1:9'))
    expect(JSON.stringify(items)).not.toContain('token')
  })
})

test("a module that is written by hand gets the title of its record's pages, in a translated sentence", async () => {
  const output = resource('sampleCar', { id, plate: Joi.string() })
  const get = useCase({ access: 'signed-in', input: byId, output, run: () => {} })
  const messages = {
    '{actor} deleted the {kind} {target}': '{kind} {target} wurde von {actor} gelöscht',
    'sample car': 'Auto',
  }
  const app = await startApp(
    {},
    {
      modules: [moduleOf(() => ({ api: { get, list: get } }), { name: 'sample-cars' })],
      customViews: writeFiles({ 'messages.json': messages }),
    },
  )
  const owner = await newOwner(app)
  const previous = { id: 'a', plate: 'B-AB 12' }
  await app.events.publish({ name: 'sample-car.deleted', data: { id: 'a' }, previous, orgId: owner.orgId })
  expect((await sentencesOf(owner))[0]).toBe('Auto B-AB 12 wurde von An automatic job gelöscht')
})

test.each([
  ['', true],
  ['audit', false],
])(
  "with '%s' disabled, a record's page links to its history for admins: %s",
  async (DISABLED_MODULES, isOn) => {
    const app = await start({ DISABLED_MODULES })
    const owner = await newOwner(app)
    const { id } = await add(owner, 'clients', { name: 'Globex' })
    const hasLink = async (user) =>
      (await user.get(`/orgs/${owner.orgId}/sample-clients/${id}`).expect(200)).text.includes(
        `/orgs/${owner.orgId}/audit?targetId=${id}`,
      )
    expect([await hasLink(owner), await hasLink(await newMember(app, owner))]).toEqual([isOn, false])
  },
)
