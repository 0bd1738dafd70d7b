import { onEachDatabase } from '../../../../test/support/app.js'
import { mailServer } from '../../../../test/support/mail.js'
import { newKey, newMember, newOwner } from '../../orgs/test/support.js'
import { memberPath, startWithTasks, tasksOf } from '../../orgs/test/tasks.js'
import { addWebhook, ALLOW, answer, startReceiver, webhooksOf } from './receiver.js'

const read = async (admin, { path }) => (await admin.get(path).expect(200)).body

onEachDatabase((emptyDatabase) => {
  let app, smtp
  beforeAll(async () => {
    smtp = await (await mailServer()).start()
    app = await startWithTasks({ ...(await emptyDatabase()), ...ALLOW, SMTP_URL: smtp.url, JOBS: 'off' })
  })

  async function team() {
    const owner = await newOwner(app)
    return { owner, admin: await newMember(app, owner, 'admin'), receiver: await startReceiver() }
  }

  test("a key's webhook ends with whoever enabled the key, once its maker is a plain member", async () => {
    const { owner, admin: maker, receiver } = await team()
    const [enabler, key] = [await newMember(app, owner, 'admin'), await newKey(app, maker, 'admin')]
    await owner.patch(memberPath(maker)).send({ role: 'member' }).expect(200)
    const keys = `/api/v1/orgs/${owner.orgId}/api-keys`
    const [{ id }] = (await enabler.get(keys)).body.items
    await enabler.patch(`${keys}/${id}`).send({ enabled: true }).expect(200)
    const webhook = await addWebhook(key, receiver)
    await owner.delete(memberPath(enabler)).expect(204)
    expect((await read(owner, webhook)).enabled).toBe(false)
  })

  test("a removed admin's webhook gets nothing more, waiting deliveries included, until it is enabled", async () => {
    const { owner, admin, receiver } = await team()
    const webhook = await addWebhook(admin, { url: `${receiver.url}?token=hidden` }, ['*'])
    const create = (code) => owner.post(tasksOf(owner)).send({ code }).expect(200)
    receiver.respond = answer(500)
    await create('retrying')
    await app.runJobs()
    const [{ id }] = await receiver.take(1)
    receiver.respond = answer(200)
    await create('pending')
    await admin.post(`${webhook.path}/deliveries/${id}/retry`).expect(202)

    await owner.delete(memberPath(admin)).expect(204)
    await create('later')
    await app.runJobs({ inSeconds: 10 })
    expect(receiver.requests).toEqual([])
    const { text } = await smtp.next(owner.user.email, /have been disabled/)
    expect(text).toContain(`/orgs/${owner.orgId}/webhooks/${webhook.id}`)
    expect(text).not.toContain('hidden')

    await (await newKey(app, owner)).patch(webhook.path).send({ enabled: true }).expect(403)
    await owner.patch(webhook.path).send({ enabled: true }).expect(200)
    await create('enabled')
    await app.runJobs()
    expect(receiver.requests.map(({ body }) => JSON.parse(body).data.code)).toEqual(['enabled'])
  })

  test('it is disabled if they, or a key of theirs, made it or last changed it', async () => {
    const { owner, admin, receiver } = await team()
    const key = await newKey(app, admin)
    const edit = (caller, { path }) =>
      caller
        .patch(path)
        .send({ events: ['*'] })
        .expect(200)
    const rotate = (caller, { path }) => caller.post(`${path}/rotate-secret`).expect(200)
    const webhooks = []
    for (const [maker, change, ...editors] of [
      [admin, edit, owner],
      [key],
      [owner, edit, admin],
      [owner, edit, key],
      [owner, rotate, admin],
      [owner, edit, admin, owner],
      [owner],
    ]) {
      webhooks.push(await addWebhook(maker, receiver))
      for (const editor of editors) await change(editor, webhooks.at(-1))
    }
    await owner.delete(`/api/v1/orgs/${owner.orgId}/api-keys/${key.id}`).expect(204)

    await owner.patch(memberPath(admin)).send({ role: 'member' }).expect(200)
    const after = await Promise.all(webhooks.map((webhook) => read(owner, webhook)))
    expect(after.map(({ enabled }) => enabled)).toEqual([false, false, false, false, false, true, true])
    expect(after[1]).toMatchObject({
      createdBy: admin.user.id,
      disabledReason: expect.stringContaining('no longer an admin'),
    })
  })

  test('whoever keeps a webhook or a key answers for it, and for what that key makes', async () => {
    const { owner, admin, receiver } = await team()
    const [keeper, key] = [await newMember(app, owner, 'admin'), await newKey(app, admin)]
    const kept = await addWebhook(admin, receiver)
    await keeper.delete(`${memberPath(admin)}?keepIntegrations=true`).expect(204)
    expect(await read(owner, kept)).toMatchObject({ enabled: true, keptBy: keeper.user.id })
    const later = await addWebhook(key, receiver)

    await keeper.delete(memberPath(keeper)).expect(204)
    for (const webhook of [kept, later]) expect((await read(owner, webhook)).enabled).toBe(false)
  })

  test('no webhook that an admin or their key makes or changes during the removal stays enabled', async () => {
    const { owner, admin, receiver } = await team()
    const [key, webhook] = [await newKey(app, admin), await addWebhook(admin, receiver)]
    const attempts = () =>
      [admin, key].flatMap((caller) => [
        caller.post(webhooksOf(owner)).send({ url: receiver.url, events: ['*'] }),
        caller.patch(webhook.path).send({ enabled: true }),
      ])
    await Promise.all([...attempts(), owner.delete(memberPath(admin)).expect(204), ...attempts()])
    expect((await owner.get(webhooksOf(owner))).body.items.filter(({ enabled }) => enabled)).toEqual([])
  })
})
