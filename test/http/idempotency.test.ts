import { jest } from '@jest/globals'
import Joi from 'joi'
import { route } from '../../src/index.js'
import { moduleOf, onEachDatabase, slowTest, startApp, useApp } from '../support/app.js'
import { notes } from '../support/notes.js'
import { allNoteIds, startInstance } from '../support/process.js'
import { eventually } from '../support/servers.js'

const post = (user, key, body = { text: 'a' }) => user.post('/notes').set('Idempotency-Key', key).send(body)
const later = (ms) => jest.spyOn(Date, 'now').mockImplementation(() => new Date().getTime() + ms)
afterEach(() => jest.restoreAllMocks())

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase, { modules: [notes] })

  test('a repeat gets the first response, a different body gets 422, and keys are separate for each user', async () => {
    const user = await app.register()
    const first = await post(user, 'k', { text: 'a', secret: true }).expect(201)
    expect(first.headers['idempotent-replayed']).toBeUndefined()
    await post(user, 'k', { secret: true, text: 'a' })
      .expect(201, first.text)
      .expect('Idempotent-Replayed', 'true')
      .expect('Location', first.headers.location)
      .expect('ETag', first.headers.etag)
    await post(user, 'k').expect(422, /different request/)
    await post(await app.register(), 'k').expect(201)
  })

  test('of simultaneous repeats one runs and the others get 409', async () => {
    const [user, before] = [await app.register(), await allNoteIds(app)]
    const responses = await Promise.all(
      Array.from({ length: 8 }, () => post(user, 'k', { text: 'a', delay: 1000 })),
    )
    expect(responses.map(({ status }) => status).sort()).toEqual([201, ...Array(7).fill(409)])
    expect(await allNoteIds(app)).toHaveLength(before.length + 1)
  })

  test('a refused request does not use the key, and a key lasts 24 hours', async () => {
    const user = await app.register()
    await post(user, 'k', {}).expect(422)
    await post(user, 'k'.repeat(256)).expect(422)
    await post(user, 'k').expect(201)
    later(24 * 3600_000 + 1000)
    await post(await app.login(user.user.email), 'k', { text: 'b' }).expect(201)
  })

  slowTest('a crash in mid-request blocks the key for ten seconds only', async () => {
    const settings = await emptyDatabase()
    const [doomed, survivor] = [await startInstance(settings), await startApp(settings, { modules: [notes] })]
    const user = await doomed.register()
    post(user, 'k', { text: 'a', delay: 60_000 }).catch(() => {})
    await eventually(
      async () =>
        (await survivor.store.collection({ name: 'locks' }).page({}, { limit: 1 })).items.length === 1,
    )
    await doomed.kill()
    await post(survivor.as(user), 'k').expect(409)
    later(10_000)
    await post(survivor.as(user), 'k').expect(201)
  })
})

test("a stored result is deleted with its tenant, whatever the path's parameter is called", async () => {
  let runs = 0
  const teams = moduleOf(({ defineTenant }) => {
    defineTenant({ event: 'sample-team.deleted', collection: 'deleted-sample-teams', param: 'teamId' })
    const count = route({
      method: 'POST',
      path: '/sample-teams/:teamId/runs',
      summary: 'Count',
      access: 'public',
      params: Joi.object({ teamId: Joi.string().required() }),
      idempotent: true,
      handle: () => ({ run: ++runs }),
    })
    return { routes: [count] }
  })
  const app = await startApp({}, { modules: [teams] })
  const runIn = async (team) =>
    (await app.post(`/sample-teams/${team}/runs`).set('Idempotency-Key', team)).body.run
  expect([await runIn('a'), await runIn('b')]).toEqual([1, 2])

  await app.events.publish({ name: 'sample-team.deleted', data: { id: 'a' } })
  await app.runJobs()
  expect([await runIn('a'), await runIn('b')]).toEqual([3, 2])
})
