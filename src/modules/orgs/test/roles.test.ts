import { setTimeout as wait } from 'node:timers/promises'
import { setClockAhead } from '../../../../test/support/clock.js'
import { postForm, textOf } from '../../../../test/support/forms.js'
import { tempDir } from '../../../../test/support/servers.js'
import { expose, field, noInput } from '../../../platform/index.js'
import { add, apiPath, ROLES, startFieldService } from './field-service.js'
import { newKey, newMember, newOwner } from './support.js'

const memberPath = (member) => apiPath(member, `members/${member.user.id}`)
const inHours = (hours) => new Date(Date.now() + hours * 3_600_000).toISOString()
const namesOf = async (stream, count) =>
  (await stream.take(count)).map(({ name, data }) => data.title ?? name)

/** A report for each way to say who may call a use case. */
function reports({ orgs, define }) {
  orgs.definePermission('payroll:read', 'owner')
  define({ name: 'sample-rate', pages: false, fields: { name: field.string() }, roles: { write: 'admin' } })
  const needs = {
    members: { role: 'member' },
    reports: { access: 'reports:read' },
    payroll: { access: 'payroll:read' },
    staff: { access: 'users:manage' },
    billing: { role: 'owner', skipsGuards: true },
  }
  const routes = Object.entries(needs).map(([name, need]) =>
    expose(orgs.useCase({ ...need, input: noInput, run: () => ({ name }) }), {
      method: 'GET',
      path: `/api/v1/orgs/:orgId/for-${name}`,
      summary: name,
    }),
  )
  return {
    routes,
    visibility: { note: ({ name, data }) => [{ name, data, audience: [`org:${data.orgId}`] }] },
  }
}

const roles = {
  ...ROLES,
  analyst: { permissions: ['reports:read'] },
  payroll: { permissions: ['payroll:read'] },
}

describe('a role that a module defines', () => {
  let app
  beforeAll(async () => (app = await startFieldService({ JOBS: 'off' }, { roles, more: reports })))

  test('has only what it lists', async () => {
    const owner = await newOwner(app)
    const paths = [
      'for-members',
      'for-reports',
      'for-payroll',
      'for-staff',
      'members',
      'invitations',
      'sample-rates',
    ]
    async function reachedBy(user) {
      const responses = await Promise.all(paths.map((path) => user.get(apiPath(owner, path))))
      expect(responses.filter(({ status }) => status !== 200 && status !== 403)).toEqual([])
      return paths.filter((_, at) => responses[at].ok).join(' ')
    }
    expect(await reachedBy(owner)).toBe(
      'for-members for-reports for-payroll members invitations sample-rates',
    )
    expect(await reachedBy(await newMember(app, owner))).toBe('for-members for-reports members sample-rates')
    expect(await reachedBy(await newMember(app, owner, 'analyst'))).toBe('for-reports')
    expect(await reachedBy(await newKey(app, owner, 'payroll'))).toBe('for-payroll')
    await (await newMember(app, owner)).post(apiPath(owner, 'sample-rates')).send({ name: 'A' }).expect(403)
    await (
      await newMember(app, owner, 'admin')
    )
      .post(apiPath(owner, 'sample-rates'))
      .send({ name: 'A' })
      .expect(201)
  })

  test("is not in the members' audience, and can leave", async () => {
    const owner = await newOwner(app)
    const analyst = await newMember(app, owner, 'analyst')
    const stream = await analyst.listen()
    await app.events.publish({ name: 'note.created', data: { orgId: owner.orgId } })
    await newMember(app, owner)
    await add(owner, 'orders', { title: 'Hidden' })
    await owner.patch(`/api/v1/orgs/${owner.orgId}`).send({ name: 'Renamed' }).expect(200)
    await analyst.get(`/api/v1/orgs/${owner.orgId}`).expect(200, /"role":"analyst"/)
    await analyst.delete(memberPath(analyst)).expect(204)
    expect(await namesOf(stream, 2)).toEqual(['org.updated', 'org.member-removed'])
  })

  test('is offered and granted only by those who hold all that it does', async () => {
    const owner = await newOwner(app)
    const [admin, member] = [await newMember(app, owner, 'admin'), await newMember(app, owner)]
    const grants = (user, role) => [
      user.post(apiPath(owner, 'invitations')).send({ email: `${role}@example.com`, role }),
      user.post(apiPath(owner, 'api-keys')).send({ name: role, role }),
      user.patch(memberPath(member)).send({ role }),
    ]
    const statuses = async (user, role) => (await Promise.all(grants(user, role))).map(({ status }) => status)
    expect(await statuses(admin, 'nobody')).toEqual([422, 422, 422])
    expect(await statuses(admin, 'payroll')).toEqual([403, 403, 403])
    expect(await statuses(admin, 'technician')).toEqual([201, 201, 200])
    expect(await statuses(owner, 'payroll')).toEqual([201, 201, 200])
    await admin.delete(memberPath(member)).expect(403)

    for (const tab of ['members', 'invitations', 'api-keys']) {
      const [ofAdmin, ofOwner] = [
        await admin.get(`/orgs/${owner.orgId}/${tab}`),
        await owner.get(`/orgs/${owner.orgId}/${tab}`),
      ]
      expect(ofAdmin.text).toMatch(/value="technician"[^>]*>Field technician/)
      expect([ofAdmin, ofOwner].map(({ text }) => text.includes('value="payroll"'))).toEqual([false, true])
    }

    await owner.patch(memberPath(admin)).send({ role: 'owner' }).expect(200)
    await owner.patch(memberPath(owner)).send({ role: 'admin' }).expect(200)
    const listed = async (what) => (await admin.get(apiPath(owner, what))).body.items
    expect((await listed('invitations')).map(({ role }) => role)).toEqual(['technician'])
    expect((await listed('api-keys')).map(({ role, enabled }) => [role, enabled])).toEqual([
      ['payroll', false],
      ['technician', true],
    ])
  })

  test('holds nothing once no module defines it', async () => {
    const settings = { DATA_DIR: tempDir() }
    const before = await startFieldService(settings)
    const owner = await newOwner(before)
    const [accountant, key] = [
      await newMember(before, owner, 'accountant'),
      await newKey(before, owner, 'accountant'),
    ]
    await before.stop()

    const after = await startFieldService(settings, { roles: {} })
    for (const user of [accountant, key])
      await after.as(user).get(apiPath(owner, 'sample-orders')).expect(403)
    expect(textOf(await after.as(accountant).get('/orgs'))).toMatch(/Your role no longer exists.*Leave/)
    expect(textOf(await after.as(owner).get(`/orgs/${owner.orgId}/members`))).toContain(
      'accountant (no longer exists)',
    )
    await after
      .as(owner)
      .get(apiPath(owner, 'members'))
      .expect(200, /"role":"accountant"/)
    await after.as(accountant).delete(memberPath(accountant)).expect(204)
  })

  test.each([
    [({ orgs }) => orgs.defineRole('admin', { permissions: [] }), 'already defined'],
    [({ orgs }) => orgs.defineRole('clerk', { permissions: ['invoices'] }), 'a list of permissions'],
    [({ orgs }) => orgs.useCase({ role: 'technician', input: noInput, run() {} }), 'must be a permission'],
    [({ orgs }) => orgs.useCase({ input: noInput, run() {} }), 'needs a role'],
    [
      ({ define }) => define({ name: 'a', fields: { b: field.text() }, roles: { edit: 'admin' } }),
      'only read, write',
    ],
  ])('a mistake stops the startup: %#', async (more, message) => {
    await expect(startFieldService({}, { more })).rejects.toThrow(message)
  })
})

describe.each([
  ['at once', (reason) => reason],
  ['later', (reason) => wait(2).then(() => reason)],
])('a guard that answers %s', (_, answer) => {
  test('covers every route, transport and stream, and lets the member leave', async () => {
    let reason
    function more(platform) {
      platform.orgs.guardAccess(({ actor }) => answer(reason && actor.id !== spared.user.id && reason))
      return reports(platform)
    }
    const app = await startFieldService({}, { more })
    const owner = await newOwner(app)
    const spared = await newMember(app, owner)
    const [admin, key] = [await newMember(app, owner, 'admin'), await newKey(app, owner)]
    const [sse, keys, socket] = [await admin.listen(), await key.listen(), await admin.connect()]
    await socket.call('events/subscribe')
    for (const title of ['1', '2', '3']) await add(spared, 'orders', { title })
    for (const stream of [sse, keys, socket]) expect(await namesOf(stream, 3)).toEqual(['1', '2', '3'])

    reason = 'The bill is unpaid'
    for (const user of [owner, admin, key])
      for (const path of ['', 'members', 'api-keys', 'sample-orders', 'for-reports'])
        await user.get(apiPath(owner, path).replace(/\/$/, '')).expect(403, /The bill is unpaid/)
    await admin.delete(memberPath(spared)).expect(403)
    await admin
      .get(`/orgs/${owner.orgId}/settings`)
      .set('Accept', 'text/html')
      .expect(403, /The bill is unpaid/)
    expect((await admin.graphql(`{ org(orgId: "${owner.orgId}") { name } }`)).errors[0].message).toBe(reason)
    expect((await socket.call('sample-orders/list', { orgId: owner.orgId })).error.code).toBe('FORBIDDEN')
    await owner.get(apiPath(owner, 'for-billing')).expect(200)
    await app.state.orders.for(await app.state.orgs.forJob(owner.orgId)).create({ title: 'Hidden' })
    await app.events.publish({ name: 'note.created', data: { orgId: owner.orgId } })

    reason = { message: 'Accept the terms', continueAt: '/terms' }
    await admin.get(`/orgs/${owner.orgId}/members`).expect(303).expect('Location', '/terms')
    await admin.get(apiPath(owner, 'members')).expect(403, /Accept the terms/)
    expect(textOf(await admin.get('/orgs'))).toMatch(/Accept the terms.*Leave/)
    await wait(50)

    reason = undefined
    await add(spared, 'orders', { title: 'Again' })
    for (const stream of [sse, keys, socket]) expect(await namesOf(stream, 1)).toEqual(['Again'])
    reason = 'Refused'
    await postForm(admin, '/orgs', { intent: 'leave', orgId: owner.orgId }).expect(303)
    await admin.get(apiPath(owner, 'members')).expect(404)
  })
})

describe('a membership with an end', () => {
  let app
  beforeAll(async () => (app = await startFieldService({ JOBS: 'off' })))

  test('stops requests and streams at that time, before its job has run', async () => {
    const owner = await newOwner(app)
    const until = new Date(Date.now() + 60_000).toISOString()
    const support = await newMember(app, owner, 'accountant', { until })
    const own = { ...support, orgId: (await support.post('/api/v1/orgs').send({ name: 'Own' })).body.id }
    const stream = await support.listen()
    await add(owner, 'orders', { title: 'Seen' })
    await support.get(apiPath(owner, 'sample-orders')).expect(200)
    const members = async () => (await owner.get(apiPath(owner, 'members'))).body.items
    expect((await members()).map(({ until }) => until)).toEqual([until, undefined])
    expect(textOf(await owner.get(`/orgs/${owner.orgId}/members`))).toContain('Access ends')

    setClockAhead(61)
    await support.get(apiPath(owner, 'sample-orders')).expect(404)
    await add(owner, 'orders', { title: 'Hidden' })
    await add(own, 'orders', { title: 'Last' })
    expect(await namesOf(stream, 2)).toEqual(['Seen', 'Last'])
    expect([(await members()).length, (await support.get('/api/v1/orgs')).body.items.length]).toEqual([1, 1])
    await app.runJobs()
    expect(await namesOf(stream, 1)).toEqual(['org.member-removed'])
  })

  test('can be extended or lifted, but not by that member, and never for an owner', async () => {
    const owner = await newOwner(app)
    const admin = await newMember(app, owner, 'admin', { until: new Date(Date.now() + 60_000) })
    await admin.patch(memberPath(admin)).send({ until: null }).expect(403)
    await admin.post(apiPath(owner, 'invitations')).send({ email: 'friend@example.com' }).expect(403)
    await admin.post(apiPath(owner, 'api-keys')).send({ name: 'Mine' }).expect(403)
    await owner
      .patch(memberPath(owner))
      .send({ until: inHours(1) })
      .expect(422)
    await owner
      .patch(memberPath(admin))
      .send({ until: inHours(-1) })
      .expect(422)

    await postForm(owner, `/orgs/${owner.orgId}/members`, {
      userId: admin.user.id,
      role: 'member',
      hours: '1',
    }).expect(303)
    setClockAhead(120)
    await app.runJobs()
    await admin.get(apiPath(owner, 'members')).expect(200, /"until"/)
    const { body } = await owner.patch(memberPath(admin)).send({ role: 'owner' }).expect(200)
    expect(body).not.toHaveProperty('until')
  })
})
