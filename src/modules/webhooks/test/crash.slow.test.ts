import { setTimeout as wait } from 'node:timers/promises'
import Database from 'libsql'
import { startApp } from '../../../../test/support/app.js'
import { startInstance } from '../../../../test/support/process.js'
import { eventually, tempDir } from '../../../../test/support/servers.js'
import { newOwner } from '../../orgs/test/support.js'
import { addWebhook, ALLOW, answer, startReceiver, verify } from './receiver.js'

test('deliveries that are being sent or are waiting survive kill -9, with their ids', async () => {
  const settings = { ...ALLOW, DATA_DIR: tempDir() }
  const [first, receiver] = [await startInstance(settings), await startReceiver(() => {})]
  const owner = await newOwner(first)
  const { secret } = await addWebhook(owner, receiver, ['org.updated'])
  const rename = (name) => owner.patch(`/api/v1/orgs/${owner.orgId}`).send({ name }).expect(200)
  await rename('Sending')
  const [interrupted] = await receiver.take(1)
  await rename('Waiting')
  first.process.kill('SIGKILL')
  await first.exited

  receiver.respond = answer(200)
  await startInstance(settings)
  const ids = Object.fromEntries(
    (await receiver.take(2, 60_000)).map((request) => [verify(secret, request).data.name, request.id]),
  )
  expect(ids).toEqual({ Sending: interrupted.id, Waiting: expect.any(String) })
})

test("deliveries are sent after another process has held SQLite's write lock", async () => {
  const held = []
  const [app, receiver] = [await startApp(ALLOW), await startReceiver((res) => held.push(res))]
  const owner = await newOwner(app)
  const webhook = await addWebhook(owner, receiver, ['org.updated'])
  for (let n = 0; n < 6; n++)
    await owner
      .patch(`/api/v1/orgs/${owner.orgId}`)
      .send({ name: `${n}` })
      .expect(200)
  await receiver.take(4)
  await eventually(async () => (await app.jobs.count('running')) + (await app.jobs.count('waiting')) === 1)

  // The attempts can't be recorded, and then the endpoint's lock can't be released.
  const other = new Database(`${app.config.DATA_DIR}/shallot.db`)
  other.exec('BEGIN IMMEDIATE')
  receiver.respond = answer(200)
  for (const res of held) res.end()
  await wait(6250)
  other.exec('COMMIT')
  other.close()

  const states = async () => (await webhook.deliveries()).map(({ state }) => state)
  await eventually(async () => expect(await states()).toEqual(Array(6).fill('succeeded')), 30_000)
})
