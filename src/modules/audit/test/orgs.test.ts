import { parse } from 'csv-parse/sync'
import { onEachDatabase } from '../../../../test/support/app.js'
import { newMember, newOwner } from '../../orgs/test/support.js'
import { memberPath, pathOf, startWithTasks, tasksOf } from '../../orgs/test/tasks.js'

const logOf = async (admin, query = {}) =>
  (await admin.get(pathOf(admin, '/audit')).query(query).expect(200)).body.items
const eventsIn = (items) => items.map(({ event }) => event)

onEachDatabase((emptyDatabase) => {
  let app
  beforeAll(async () => (app = await startWithTasks({ ...(await emptyDatabase()), JOBS: 'off' })))

  test('an entry says who did what to which record, from where, and has none of its content', async () => {
    const owner = await newOwner(app)
    const member = await newMember(app, owner)
    const { data: task } = await (
      await member.connect()
    ).call('sample-tasks/create', { orgId: owner.orgId, code: 'private' })
    const { headers } = await member.patch(`${tasksOf(owner)}/${task.id}`).send({ code: 'more private' })
    await owner.patch(memberPath(member)).send({ role: 'admin' })
    const { body: key } = await owner.post(pathOf(owner, '/api-keys')).send({ name: 'CI' })

    const items = await logOf(owner)
    expect(eventsIn(items)).toEqual([
      'org.api-key-created',
      'org.member-updated',
      'sample-task.updated',
      'sample-task.created',
      'org.member-added',
      'org.created',
    ])
    const byMember = { actorId: member.user.id, targetId: task.id, ipAddress: '127.0.0.1' }
    expect(items.slice(1, 4)).toMatchObject([
      { actorId: owner.user.id, targetId: member.user.id, changedFields: ['role'] },
      { ...byMember, changedFields: ['code'], requestId: headers['x-request-id'] },
      { ...byMember, changedFields: [], requestId: expect.any(String) },
    ])
    const stored = await app.store
      .forMigrations()
      .collection({ name: 'audit-entries' })
      .getMany(items.map(({ id }) => id))
    expect(JSON.stringify(stored)).not.toMatch(new RegExp(`private|${key.hint}`))

    expect(await logOf(owner, { actorId: member.user.id, event: 'sample-task.created' })).toEqual([items[3]])
    expect(await logOf(owner, { targetId: task.id })).toEqual(items.slice(2, 4))
    expect(await logOf(owner, { 'at[gte]': items[3].at, 'at[lt]': items[1].at })).toEqual(
      items.filter(({ at }) => at >= items[3].at && at < items[1].at),
    )
  })

  test('an entry is rolled back with its change, and a repeated request makes only one', async () => {
    const owner = await newOwner(app)
    app.state.beforeCommit = () => Promise.reject(new Error('Failed'))
    await owner.post(tasksOf(owner)).send({ code: 'a' }).expect(500)
    app.state.beforeCommit = undefined
    for (let n = 0; n < 2; n++)
      await owner.post(tasksOf(owner)).set('Idempotency-Key', 'b').send({ code: 'b' })
    const ids = (await owner.get(tasksOf(owner))).body.items.map(({ id }) => id)
    expect((await logOf(owner, { event: 'sample-task.created' })).map(({ targetId }) => targetId)).toEqual(
      ids,
    )
  })

  test("the log is for the organisation's admins, and only its deletion remains of it", async () => {
    const [owner, admin] = [await newOwner(app), await app.admin()]
    const member = await newMember(app, owner)
    for (const path of [
      pathOf(owner, '/audit'),
      pathOf(owner, '/audit/export'),
      `/orgs/${owner.orgId}/audit`,
    ]) {
      await member.get(path).expect(403)
      await admin.get(path).expect(404)
    }
    expect(app.routes.filter(({ path, method }) => path.includes('audit') && method !== 'GET')).toEqual([])

    await owner.delete(pathOf(owner)).expect(204)
    await app.runJobs()
    const stored = app.store.forMigrations().collection({ name: 'audit-entries', indexes: [['orgId', 'at']] })
    expect(await stored.count({ orgId: owner.orgId })).toBe(0)
    expect((await admin.get(`/api/v1/audit?targetId=${owner.orgId}`)).body.items).toMatchObject([
      { event: 'org.deleted', actorId: owner.user.id },
    ])
  })

  test('the export has every matching entry, and its text stays text', async () => {
    const owner = await newOwner(app)
    for (let n = 0; n < 105; n++)
      await app.events.publish({ name: 'thing.made', data: { id: `=${n},"` }, orgId: owner.orgId })
    const { text, headers } = await owner.get(pathOf(owner, '/audit/export?event=thing.made')).expect(200)
    expect(headers['content-disposition']).toContain('audit.csv')
    const rows = parse(text, { bom: true, columns: true })
    expect(rows.map(({ targetId }) => targetId)).toEqual(
      Array.from({ length: 105 }, (_, n) => `'=${104 - n},"`),
    )
  })

  test('an event with no organisation is not recorded', async () => {
    await app.events.publish({ name: 'thing.unowned', data: {} })
    const entries = app.store.forMigrations().collection({ name: 'audit-entries', indexes: [['event']] })
    expect(await entries.count({ event: 'thing.unowned' })).toBe(0)
  })
})
