import { onEachDatabase } from '../../../../test/support/app.js'
import { mailServer } from '../../../../test/support/mail.js'
import { eventually } from '../../../../test/support/servers.js'
import { newMember, newOwner } from '../../orgs/test/support.js'
import { pathOf, startWithTasks, tasksOf } from '../../orgs/test/tasks.js'
import { RETRY_SECONDS } from '../domain/webhook.js'
import { addWebhook, ALLOW, answer, startReceiver, verify } from './receiver.js'

const DAYS = { inSeconds: 2 * 86_400 }
const addTask = (member, code) => member.post(tasksOf(member)).send({ code })

onEachDatabase((emptyDatabase) => {
  let app, smtp
  beforeAll(async () => {
    smtp = await (await mailServer()).start()
    app = await startWithTasks({ ...(await emptyDatabase()), ...ALLOW, JOBS: 'off', SMTP_URL: smtp.url })
  })
  async function setUp(respond?) {
    const [owner, receiver] = [await newOwner(app), await startReceiver(respond)]
    return { owner, receiver, webhook: await addWebhook(owner, receiver) }
  }
  const noticesTo = ({ user }) =>
    smtp.mails.filter(({ to, subject }) => to.text === user.email && /webhook/.test(subject))

  test("an endpoint gets its own organisation's chosen events, signed", async () => {
    const [{ owner, receiver, webhook }, other] = [await setUp(), await setUp()]
    const { body: task } = await addTask(owner, 'é😀')
    await owner.patch(pathOf(owner)).send({ name: 'Not chosen' }).expect(200)
    await app.runJobs()

    const [request] = receiver.requests
    expect([receiver.requests.length, other.receiver.requests]).toEqual([1, []])
    expect(verify(webhook.secret, request)).toEqual({
      type: 'sample-task.created',
      timestamp: expect.stringMatching(/Z$/),
      data: task,
    })
    expect(() => verify(other.webhook.secret, request)).toThrow()
    expect(await webhook.deliveries()).toMatchObject([
      { id: request.id, state: 'succeeded', status: 200, durationMs: expect.any(Number) },
    ])
  })

  test("an organisation's first endpoint gets the very next event", async () => {
    const [owner, receiver] = [await newOwner(app), await startReceiver()]
    await addTask(owner, 'before').expect(200)
    await addWebhook(owner, receiver)
    await addTask(owner, 'after').expect(200)
    await app.runJobs()
    expect(receiver.requests).toHaveLength(1)
  })

  test('a delivery is rolled back with its cause, where there are transactions', async () => {
    const { owner, receiver } = await setUp()
    app.state.beforeCommit = () => Promise.reject(new Error('Failed'))
    await addTask(owner, 'a').expect(500)
    app.state.beforeCommit = undefined
    await app.runJobs()
    expect(receiver.requests).toHaveLength((await owner.get(tasksOf(owner))).body.items.length)
  })

  test('a redirect is a failure, and three days of failures disable the endpoint and email each owner once', async () => {
    const target = await startReceiver()
    const { owner, receiver, webhook } = await setUp(answer(307, { Location: target.url }))
    const [second, admin] = [await newMember(app, owner, 'owner'), await newMember(app, owner, 'admin')]
    await addTask(owner, 'a')
    await app.runJobs()
    const [waiting] = await webhook.deliveries()
    expect(waiting).toMatchObject({ state: 'retrying', status: 307 })
    expect(Date.parse(waiting.nextAttemptAt) - Date.now()).toBeLessThan(6000)

    await app.runJobs(DAYS)
    expect(RETRY_SECONDS.reduce((sum, seconds) => sum + seconds) / 86_400).toBeCloseTo(3, 0)
    expect([receiver.requests.map(({ id }) => id), target.requests]).toEqual([Array(11).fill(waiting.id), []])
    expect((await owner.get(webhook.path)).body).toMatchObject({
      enabled: false,
      disabledReason: expect.stringContaining('three days'),
    })
    expect([owner, second, admin].map((member) => noticesTo(member).length)).toEqual([1, 1, 0])

    const retry = () => owner.post(`${webhook.path}/deliveries/${waiting.id}/retry`)
    await retry().expect(409)
    await addTask(owner, 'while disabled')
    receiver.respond = answer(204)
    await owner
      .patch(webhook.path)
      .send({ enabled: true })
      .expect(200, /"disabledReason":null/)
    await retry().expect(202)
    await app.runJobs()
    expect(await webhook.deliveries()).toMatchObject([{ id: waiting.id, state: 'succeeded', status: 204 }])
  })

  test('an endpoint that refuses only one event stays enabled', async () => {
    const { owner, webhook } = await setUp((res, body) => answer(body.includes('"bad"') ? 400 : 200)(res))
    await addTask(owner, 'first')
    await app.runJobs()
    for (const code of ['bad', 'good']) await addTask(owner, code)
    await app.runJobs(DAYS)
    expect((await webhook.deliveries()).map(({ state }) => state)).toEqual([
      'succeeded',
      'failed',
      'succeeded',
    ])
    expect((await owner.get(webhook.path)).body.enabled).toBe(true)
  })

  test.each([
    [429, { 'Retry-After': '3600' }, 3600],
    [503, { 'Retry-After': '9'.repeat(400) }, 86_400],
    [502, {}, 5],
  ])('a %i pauses its endpoint, and no other', async (status, headers, seconds) => {
    const { owner, receiver, webhook } = await setUp(answer(status, headers))
    const other = await startReceiver()
    await addWebhook(owner, other)
    await addTask(owner, 'refused')
    await app.runJobs()
    receiver.respond = answer(200)
    await addTask(owner, 'held back')
    await app.runJobs({ inSeconds: Math.max(0, seconds - 60) })
    expect([receiver.requests.length, other.requests.length]).toEqual([1, 2])
    const [heldBack, refused] = await webhook.deliveries()
    expect([heldBack.state, refused.state]).toEqual(['pending', 'retrying'])
    expect(Date.parse(refused.nextAttemptAt) - Date.parse(refused.attempts[0].at)).toBeGreaterThanOrEqual(
      seconds * 1000,
    )

    await app.runJobs({ inSeconds: seconds + 1 })
    expect((await webhook.deliveries()).map(({ state }) => state)).toEqual(['succeeded', 'succeeded'])
  })

  test.each([
    [
      'a new URL',
      ({ owner, webhook }) =>
        owner
          .patch(webhook.path)
          .send({ url: `${webhook.url}/new` })
          .expect(200, /"pausedUntil":null/),
    ],
    [
      'enabling',
      async ({ owner, webhook }) => {
        for (const enabled of [false, true]) await owner.patch(webhook.path).send({ enabled }).expect(200)
      },
    ],
    ['a test event', ({ owner, webhook }) => owner.post(`${webhook.path}/test`).expect(202)],
    ['a retry by hand that succeeds', ({ retry }) => retry()],
  ])('a pause is shown, and %s ends it', async (_, end) => {
    const { owner, receiver, webhook } = await setUp(answer(429, { 'Retry-After': '3600' }))
    const pausedUntil = async () => (await owner.get(webhook.path)).body.pausedUntil
    const page = async () =>
      (await owner.get(webhook.path.replace('/api/v1', '')).accept('html').expect(200)).text
    const pending = async () => (await webhook.deliveries()).filter(({ state }) => state === 'pending')
    const retry = () => owner.post(`${webhook.path}/deliveries/${receiver.requests[0].id}/retry`).expect(202)
    await addTask(owner, 'refused')
    await app.runJobs()
    await addTask(owner, 'held back')

    // Neither a save that changes nothing nor a retry that fails ends it.
    await owner.patch(webhook.path).send({ url: webhook.url, enabled: true }).expect(200)
    receiver.respond = answer(500)
    await retry()
    await app.runJobs()
    expect(Date.parse(await pausedUntil())).toBeGreaterThan(Date.now() + 3_500_000)
    expect(await page()).toContain('Paused until')
    expect(await pending()).toHaveLength(1)

    receiver.respond = answer(200)
    await end({ owner, webhook, retry })
    await app.runJobs()
    expect([await pausedUntil(), await pending()]).toEqual([null, []])
    expect(receiver.requests.filter(({ body }) => body.includes('held back'))).toHaveLength(1)
    expect(await page()).not.toContain('Paused until')
  })

  test('a 410 disables the endpoint at once', async () => {
    const { owner, receiver, webhook } = await setUp(answer(410))
    for (let n = 0; n < 6; n++) await addTask(owner, `${n}`)
    await app.runJobs(DAYS)
    expect(receiver.requests.length).toBeLessThanOrEqual(4)
    expect(noticesTo(owner)).toHaveLength(1)
    expect((await webhook.deliveries()).map(({ state }) => state)).toEqual(Array(6).fill('failed'))
  })

  test('deleting a webhook or its organisation removes its deliveries', async () => {
    const stored = app.store.forMigrations().collection({ name: 'webhook-deliveries', indexes: [['orgId']] })
    for (const pathToDelete of [({ webhook }) => webhook.path, ({ owner }) => pathOf(owner)]) {
      const made = await setUp(answer(500))
      await addTask(made.owner, 'a')
      await app.runJobs()
      await made.owner.delete(pathToDelete(made)).expect(204)
      await app.runJobs(DAYS)
      expect([made.receiver.requests.length, await stored.count({ orgId: made.owner.orgId })]).toEqual([1, 0])
    }
  })

  test('a hanging request holds up no other, and does not erase a retry by hand', async () => {
    const running = await startWithTasks({ ...(await emptyDatabase()), ...ALLOW })
    let held
    const [owner, receiver] = [
      await newOwner(running),
      await startReceiver((res) => (held ? res.end() : (held = res))),
    ]
    const webhook = await addWebhook(owner, receiver)
    await addTask(owner, 'hangs')
    const [{ id }] = await receiver.take(1)
    await addTask(owner, 'next')
    await receiver.take(1)
    await owner.post(`${webhook.path}/deliveries/${id}/retry`).expect(202)
    await eventually(async () => (await webhook.deliveries())[1].state === 'succeeded')
    held.writeHead(500).end()
    const attempts = [{ status: 500 }, { status: 200 }]
    await eventually(async () =>
      expect((await webhook.deliveries())[1]).toMatchObject({ state: 'succeeded', status: 200, attempts }),
    )
  })

  test("a hanging endpoint delays no other endpoint's deliveries, and no email", async () => {
    const running = await startWithTasks({ ...(await emptyDatabase()), ...ALLOW, SMTP_URL: smtp.url })
    const held = []
    const [owner, hanging, quick] = [
      await newOwner(running),
      await startReceiver((res) => held.push(res)),
      await startReceiver(),
    ]
    for (const receiver of [hanging, quick]) await addWebhook(owner, receiver)
    for (let n = 0; n < 30; n++) await addTask(owner, `${n}`)
    await quick.take(30)
    await smtp.link((await running.register()).user.email, 'verify-email')
    expect(held.length).toBeLessThanOrEqual(8)

    hanging.respond = answer(200)
    for (const res of held) res.end()
    await eventually(() => new Set(hanging.requests.map(({ id }) => id)).size === 30)
  })
})
