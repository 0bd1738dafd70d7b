import { Readable } from 'node:stream'
import { onEachDatabase } from '../../../../test/support/app.js'
import { PNG } from '../../../../test/support/files.js'
import { field } from '../../../platform/index.js'
import { add, apiPath, startFieldService } from './field-service.js'
import { newMember, newOwner } from './support.js'

const send = (user, path) => user.post(path).attach('file', PNG, 'a.png')

onEachDatabase((emptyDatabase) => {
  test("an organisation's files follow its roles and policy, share its quota, and are deleted with it", async () => {
    const fields = { assigneeId: field.member({ optional: true }), photos: field.files() }
    const app = await startFieldService(
      { ...(await emptyDatabase()), JOBS: 'off', ATTACHMENTS_MAX_COUNT_PER_OWNER: '3' },
      { order: { fields, actions: { finish: { access: 'sample-orders:finish', run() {} } } } },
    )
    const [owner, stranger] = [await newOwner(app), await newOwner(app)]
    const [technician, accountant] = [
      await newMember(app, owner, 'technician'),
      await newMember(app, owner, 'accountant'),
    ]
    const orderFor = async ({ user }) =>
      apiPath(owner, `sample-orders/${(await add(owner, 'orders', { assigneeId: user.id })).id}`)
    const [theirs, other] = [await orderFor(technician), await orderFor(owner)]
    const page = theirs.replace('/api/v1', '')

    const { location } = (await send(owner, `${other}/photos`).expect(201)).headers
    await send(technician, `${theirs}/photos`).expect(201)
    await send(technician, `${page}/photos`).expect(303).expect('Location', page)
    await send(owner, `${other}/photos`).expect(413, /up to 3 files/)
    for (const [user, read, write] of [
      [technician, 404, 404],
      [accountant, 200, 403],
      [stranger, 404, 404],
    ]) {
      await user.get(location).expect(read)
      await send(user, `${other}/photos`).expect(write)
      await user.delete(location).expect(write)
    }
    const { text } = await accountant.get(page).expect(200)
    expect(text).not.toContain('type="file"')
    await accountant.get(/<img src="(\/orgs.*?)"/.exec(text)[1]).expect(200, PNG)

    await owner.delete(other).expect(204)
    await owner.delete(`/api/v1/orgs/${owner.orgId}`).expect(204)
    await app.runJobs()
    expect(await Readable.from(app.store.blobs.list()).toArray()).toEqual([])
  })
})
