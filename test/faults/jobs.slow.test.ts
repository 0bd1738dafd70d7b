import { describeWith, onEachDatabase, startApp } from '../support/app.js'
import { startInstance } from '../support/process.js'
import { dataDir, eventually, startReplicaSet } from '../support/servers.js'

/** An instance that runs no job, to look at the store with. */
async function observe(settings) {
  const app = await startApp({ ...settings, JOBS: 'off' })
  const [traces, rows] = ['test-traces', 'platform-jobs'].map((name) => app.store.collection({ name }))
  const jobsLeft = async () =>
    (await rows.page({}, { limit: 5000 })).items.filter(({ name }) => name.startsWith('test-'))
  /** Spares a test the wait for the leases of a dead process. */
  const endLeases = async () => {
    for (const { id } of await jobsLeft())
      await rows.update(id, { dueAt: 0 }, { where: { state: 'running' } })
  }
  return { ...app, traces, jobsLeft, endLeases }
}

/** `outage` takes the database away for a while. */
async function drill(settings, workerCount, outage) {
  const workers = await Promise.all(Array.from({ length: workerCount }, () => startInstance(settings)))
  const observer = await observe(settings)
  const acknowledged = []

  for (let round = 0; round < 4; round++) {
    const at = round % workerCount
    for (let batch = 0; batch < 10; batch++) {
      const ids = Array.from({ length: 50 }, (_, n) => `${round}-${batch}-${n}`)
      await eventually(() => workers[at].post('/test-work/enqueue').send({ ids }).expect(204))
      acknowledged.push(...ids)
    }
    await workers[at]
      .post('/test-work/enqueue')
      .send({ ids: ['undone'], isUndone: true })
      .expect(500)
    if (round === 2) {
      await outage()
    } else {
      await workers[at].kill('SIGKILL')
      workers[at] = await startInstance(settings)
    }
  }

  // By the leases themselves, of which the last began before the last kill.
  await eventually(async () => (await observer.jobsLeft()).length === 0, 60_000)
  const ran = (await observer.traces.page({}, { limit: 5000 })).items.map(({ id }) => id)
  expect(acknowledged).toHaveLength(2000)
  expect(ran.sort()).toEqual(acknowledged.sort())
}

test('on SQLite, 2,000 jobs outlive kill -9 and a locked database, and none that was rolled back runs', async () => {
  const settings = { DATA_DIR: dataDir() }
  await drill(settings, 1, async () => {
    const { store } = await startApp({ ...settings, JOBS: 'off' })
    await store.transaction(() => new Promise((resolve) => setTimeout(resolve, 4500)))
  })
}, 180_000)

describeWith('mongod')('on MongoDB, with three workers', () => {
  test('2,000 jobs outlive kill -9 and an outage, and none that was rolled back runs', async () => {
    const mongo = await startReplicaSet()
    await drill({ MONGODB_URL: mongo.newUrl() }, 3, async () => {
      await mongo.kill()
      await mongo.start()
      await mongo.primary()
    })
  }, 240_000)
})

onEachDatabase((emptyDatabase) => {
  test('a job that kills its process each time is kept as failed', async () => {
    const settings = await emptyDatabase()
    const [observer, first] = [await observe(settings), await startInstance(settings)]
    await first.post('/test-work/die').expect(204)
    await first.exited
    const second = await startInstance(settings)
    await observer.endLeases()
    await second.exited

    await startInstance(settings)
    await observer.endLeases()
    const failure = { state: 'failed', attempt: 2, error: 'The process ended while the job was running' }
    await eventually(async () => expect(await observer.jobsLeft()).toMatchObject([failure]))
  })

  test('kill -9 before or after the commit of an atomic write, then a retry, gives one row', async () => {
    const settings = await emptyDatabase()
    const observer = await observe(settings)
    const post = (service, key, path = 'atomic') =>
      service.post(`/test-work/${path}`).set('Idempotency-Key', key)
    for (const moment of ['write', 'commit']) {
      await expect(post(await startInstance(settings), moment).set('Dies-At', moment)).rejects.toThrow()
    }
    const service = await startInstance(settings)
    await post(service, 'commit').expect(200).expect('Idempotent-Replayed', 'true')
    await eventually(() => post(service, 'write').expect(200))
    expect(await observer.traces.count({})).toBe(2)
    expect((await post(service, 'other', 'plain')).body.wasAtomic).toBe(false)
  })
})
