import { useApp } from '../../../../test/support/app.js'

const app = useApp({ JOBS: 'off' })

test('an admin sees what has failed, without its data, and retries or discards it', async () => {
  const [admin, ann, ran] = [await app.admin(), await app.register(), []]
  let isBroken = true
  const job = app.jobs.define('brittle', {
    attempts: 1,
    run: (data) => (isBroken ? Promise.reject(new Error('It broke')) : ran.push(data)),
  })
  for (const data of ['hush 1', 'hush 2']) await job.enqueue(data)
  const listed = async (state) =>
    (await admin.get('/api/v1/jobs').query({ state }).expect(200)).body.items.filter(
      ({ name }) => name === 'brittle',
    )
  expect(await listed('waiting')).toHaveLength(2)
  await app.runJobs()

  const failed = await listed('failed')
  expect(failed).toMatchObject(Array(2).fill({ attempt: 1, error: 'It broke' }))
  expect(JSON.stringify(failed)).not.toContain('hush')
  const [first, second] = failed.map(({ id }) => `/api/v1/jobs/${id}`)
  for (const request of [ann.get('/api/v1/jobs'), ann.post(`${first}/retry`), ann.delete(first)])
    await request.expect(403)

  isBroken = false
  await admin.post(`${first}/retry`).expect(204)
  await admin.delete(second).expect(204)
  await app.runJobs()
  expect([ran, await listed('failed')]).toEqual([['hush 1'], []])
  await admin.post(`${first}/retry`).expect(404)
})

test('a running job is neither retried nor discarded', async () => {
  const admin = await app.admin()
  const statuses = []
  async function run() {
    const { id } = (await admin.get('/api/v1/jobs?state=running')).body.items.find(
      ({ name }) => name === 'busy',
    )
    statuses.push(
      (await admin.post(`/api/v1/jobs/${id}/retry`)).status,
      (await admin.delete(`/api/v1/jobs/${id}`)).status,
    )
  }
  await app.jobs.define('busy', { run }).enqueue()
  await app.runJobs()
  expect(statuses).toEqual([409, 409])
})

test('the summary has counts and schedules, and it and the page are for admins', async () => {
  const [admin, ann] = [await app.admin(), await app.register()]
  app.jobs.define('new-year', { cron: '0 0 1 1 *', timeZone: 'Europe/Oslo', run() {} })
  const { body } = await admin.get('/api/v1/jobs/summary').expect(200)
  expect(body).toMatchObject({ waiting: 1, running: 0, failed: 0 })
  expect(body.schedules).toContainEqual({
    name: 'new-year',
    cron: '0 0 1 1 * Europe/Oslo',
    nextRunAt: expect.stringMatching(/-12-31T23:00:00.000Z$/),
  })
  for (const request of [
    ann.get('/api/v1/jobs/summary'),
    ann.get('/admin/jobs'),
    ann.post('/admin/jobs/a/retry'),
  ])
    await request.expect(403)
})
