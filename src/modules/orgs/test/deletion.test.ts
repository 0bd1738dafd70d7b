import { mkdirSync } from 'node:fs'
import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { moduleIn } from '../../../../test/support/scratch.js'
import { eventually, tempDir } from '../../../../test/support/servers.js'
import { newMember, newOwner } from './support.js'
import { pathOf, startWithTasks, tasksOf } from './tasks.js'

const COLLECTIONS = ['orgs', 'org-members', 'org-invitations', 'org-api-keys', 'sample-tasks', 'idempotency']
const countsIn = ({ store }) =>
  Promise.all(COLLECTIONS.map((name) => store.forMigrations().collection({ name }).count({})))

async function filled(app) {
  const owner = await newOwner(app)
  const { id } = (await owner.post(tasksOf(owner)).set('Idempotency-Key', 'a').send({ code: 'parent' })).body
  await owner.post(tasksOf(owner)).send({ code: 'child', parentId: id }).expect(200)
  await owner.post(pathOf(owner, '/invitations')).send({ email: 'a@a.test' }).expect(201)
  await owner.post(pathOf(owner, '/api-keys')).send({ name: 'CI' }).expect(201)
  return owner
}
const ONE_ORG = [1, 1, 1, 1, 2, 1]

onEachDatabase((emptyDatabase) => {
  const newSettings = async () => ({ ...(await emptyDatabase()), JOBS: 'off' })

  test('deleting an organisation removes all its data, and a write that ends after the clean-up', async () => {
    const app = await startWithTasks(await newSettings())
    const [owner] = [await filled(app), await filled(app)]
    let resume
    app.state.beforeWrite = () => new Promise((resolve) => (resume = resolve))
    const writing = owner.post(tasksOf(owner)).set('Idempotency-Key', 'b').send({ code: 'late' }).then()
    await eventually(() => resume !== undefined)

    await owner.delete(pathOf(owner)).expect(204)
    await owner.get(tasksOf(owner)).expect(404)
    await app.runJobs()
    resume()
    expect((await writing).status).toBe(200)
    await app.runJobs()
    expect([await countsIn(app), [...new Set(app.state.cleaned)].sort()]).toEqual([
      ONE_ORG,
      ['child', 'late', 'parent'],
    ])
  })

  test('a module that was disabled at the deletion catches up', async () => {
    const settings = await newSettings()
    const before = await startWithTasks(settings)
    const [owner] = [await filled(before), await filled(before)]
    await before.stop()

    // Only a folder can be disabled, so the module is given one.
    const modulesFolder = tempDir()
    mkdirSync(`${modulesFolder}/sample`)
    const modules = [await moduleIn(process.cwd(), 'identity'), await moduleIn(process.cwd(), 'orgs')]
    const disabled = await startApp({ ...settings, DISABLED_MODULES: 'sample' }, { modulesFolder, modules })
    await disabled.as(owner).delete(pathOf(owner)).expect(204)
    await disabled.runJobs()
    await disabled.stop()

    const enabled = await startWithTasks(settings)
    await enabled.runJobs()
    expect(await countsIn(enabled)).toEqual(ONE_ORG)
  })

  test('deleting an account deletes the organisations where it was alone, and leaves its work in others', async () => {
    const app = await startWithTasks(await newSettings())
    const [alone, owner] = [await filled(app), await newOwner(app)]
    const { orgs } = app.state
    await orgs.addMember(await orgs.forJob(owner.orgId), alone.user.id, 'member')
    await alone.post(tasksOf(owner)).send({ code: 'kept' }).expect(200)
    await (await app.admin()).delete(`/api/v1/users/${alone.user.id}`).expect(204)
    await app.runJobs()
    expect(await countsIn(app)).toEqual([1, 1, 0, 0, 1, 0])
    expect((await owner.get(tasksOf(owner))).body.items).toMatchObject([{ code: 'kept' }])
  })
})

test('if the last owner was deleted while this module was disabled, the first admin takes over', async () => {
  const settings = { DATA_DIR: tempDir(), JOBS: 'off' }
  const before = await startApp(settings)
  const owner = await newOwner(before)
  const members = []
  for (const role of ['member', 'admin', 'admin']) members.push(await newMember(before, owner, role))
  await before.stop()

  const disabled = await startApp({ ...settings, DISABLED_MODULES: 'orgs' })
  await (await disabled.admin()).delete(`/api/v1/users/${owner.user.id}`).expect(204)
  await disabled.stop()

  const enabled = await startApp(settings)
  await enabled.runJobs()
  const { items } = (await enabled.as(members[0]).get(pathOf(owner, '/members'))).body
  expect(items.map(({ role }) => role).reverse()).toEqual(['member', 'owner', 'admin'])
})
