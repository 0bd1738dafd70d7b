import { onEachDatabase } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { eventually } from '../../../../test/support/servers.js'
import { add, apiPath } from '../../orgs/test/field-service.js'
import { newMember, newOwner } from '../../orgs/test/support.js'
import { logOf, named, sentencesOf, start } from './support.js'

const deleteAccount = (user) =>
  user.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204)
const invite = (owner, email) => owner.post(apiPath(owner, 'invitations')).send({ email }).expect(201)

/** The stored entries of every log that have this word, in a field or among their search words. */
async function tracesOf(app, word) {
  const entries = app.store.collections()['audit-entries']
  const traces = (await entries.page({}, { limit: 9, search: word })).items
  for await (const batch of entries.stream({}))
    traces.push(...batch.filter((entry) => JSON.stringify(entry).toLowerCase().includes(word)))
  return traces
}

onEachDatabase((emptyDatabase) => {
  test("a deleted user's name and address are erased wherever they stand, and others' stay", async () => {
    const app = await start(await emptyDatabase())
    const ann = await named(await newOwner(app), 'Ann')
    await invite(ann, 'other@example.com')
    await invite(ann, 'zebedee@example.com')
    const zeb = {
      ...(await app.register({ name: 'Zebedee', email: 'Zebedee@example.com' })),
      orgId: ann.orgId,
    }
    await invite(await newOwner(app), 'zebedee@example.com')
    await app.state.orgs.addMember(await app.state.orgs.forJob(ann.orgId), zeb.user.id, 'member')
    const client = await add(zeb, 'clients', { name: 'Globex' })
    await add(ann, 'shifts', { workerId: zeb.user.id, clientId: client.id })
    await Promise.all(Array.from({ length: 105 }, () => add(zeb, 'orders', { title: 'Apollo' })))
    expect(await logOf(ann, { q: 'zebedee', event: 'sample-shift.created' })).toHaveLength(1)

    await deleteAccount(zeb)
    expect(await sentencesOf(ann, { q: 'globex', actorId: zeb.user.id })).toEqual([
      'A deleted user created the sample client Globex',
    ])
    await app.runJobs()
    expect(await tracesOf(app, 'zebedee')).toEqual([])
    expect(await sentencesOf(ann, { event: 'org.invitation-created' })).toEqual([
      'Ann invited someone | Role: member',
      'Ann invited other@example.com | Role: member',
    ])
    expect(await sentencesOf(ann, { event: 'org.member-removed' })).toEqual([
      'A deleted user left the organisation | Role: member',
    ])
  })

  test('they are erased once the module is on again', async () => {
    const settings = await emptyDatabase()
    const before = await start(settings)
    const owner = await newOwner(before)
    const zeb = await before.register({ name: 'Zebedee', email: 'zebedee@example.com' })
    await invite(owner, 'zebedee@example.com')
    await before.stop()
    const without = await start({ ...settings, DISABLED_MODULES: 'audit' })
    await deleteAccount(without.as(zeb))
    await without.runJobs()
    await without.stop()

    const app = await start(settings)
    expect(await tracesOf(app, 'zebedee')).not.toEqual([])
    await app.runJobs()
    expect(await tracesOf(app, 'zebedee')).toEqual([])
  })
})

test('a name that is written just after its erasure is erased too', async () => {
  const app = await start()
  const owner = await newOwner(app)
  const zeb = await named(await newMember(app, owner), 'Zebedee')
  const identity = app.modules.find(({ name }) => name === 'identity').api
  const { find } = identity
  // The deletion falls between reading the name and writing the entry.
  identity.find = async (by) => {
    identity.find = find
    const found = await find(by)
    await deleteAccount(zeb)
    await app.runJobs()
    return found
  }
  await app.events.publish({ name: 'user.praised', data: { id: zeb.user.id }, orgId: owner.orgId })
  expect(await tracesOf(app, 'zebedee')).not.toEqual([])
  await eventually(async () => {
    await app.runJobs()
    return (await tracesOf(app, 'zebedee')).length === 0
  })
})
