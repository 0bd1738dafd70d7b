import { readFileSync } from 'node:fs'
import { parse } from 'yaml'
import { describeWith, startApp } from '../support/app.js'
import { writeLoad } from '../support/process.js'
import { adminCommand, eventually, startReplicaSet, startStandalone, tempDir } from '../support/servers.js'
import { move } from '../support/backup.js'
import { shop } from '../support/shop.js'

const { app: service, mongo: container } = parse(readFileSync('docker-compose.yml', 'utf8'), {
  merge: true,
}).services

/** Runs compose's health check, with the three things that it uses of mongosh. Resolves to its exit code. */
async function healthCheck(mongo) {
  const hello = await adminCommand(mongo, { hello: 1 })
  let config, code
  const script = container.healthcheck.test.at(-1).replace('27017', mongo.port)
  new Function('db', 'rs', 'quit', script)(
    { hello: () => hello },
    { initiate: (given) => (config = given) },
    (given) => (code = given),
  )
  if (config) await adminCommand(mongo, { replSetInitiate: config })
  return code
}

describeWith('mongod')('a replica set', () => {
  test("compose's flags and health check take over the data of a standalone server", async () => {
    const mongo = await startStandalone()
    const MONGODB_URL = service.environment.MONGODB_URL.replace('mongo:27017', `127.0.0.1:${mongo.port}`)
    const embedded = { DATA_DIR: tempDir() }
    const before = await startApp(embedded, { modules: [shop] })
    const user = await before.register()
    await before.put('/test-shop').send({ left: 1 })
    await before.stop()
    await move(embedded, { DATA_DIR: tempDir(), MONGODB_URL })
    await mongo.kill('SIGTERM')

    mongo.flags.push(...container.command.slice(1))
    await mongo.start()
    const starting = startApp({ MONGODB_URL }, { modules: [shop] })
    expect(await healthCheck(mongo)).toBe(1)
    await eventually(async () => (await healthCheck(mongo)) === 0)
    const app = await starting
    await app.as(user).get('/api/v1/users/me').expect(200, user.user)
    await app.post('/test-shop').expect(201)

    await mongo.kill()
    await mongo.start()
    await eventually(async () => (await healthCheck(mongo)) === 0, 40_000)
    await eventually(() => app.post('/test-shop').expect(409))
  })

  test('of three, whose primary steps down among transactions: none is lost, doubled or half done', async () => {
    const set = await startReplicaSet({ size: 3 })
    const app = await startApp({ MONGODB_URL: set.newUrl() }, { modules: [shop] })
    await app.put('/test-shop').send({ left: 100_000 })
    const load = writeLoad(app, { path: '/test-shop', loops: 4 })
    await load.more(30)
    const first = await set.primary()
    await adminCommand(first, { replSetStepDown: 30 })
    await load.more(30)
    await load.stop()

    expect(await set.primary()).not.toBe(first)
    expect(load.failures.filter((failure) => !failure.includes('UNAVAILABLE'))).toEqual([])
    const { left, orders } = (await app.get('/test-shop').expect(200)).body
    expect(left + orders.length).toBe(100_000)
    expect(orders).toEqual(expect.arrayContaining(load.acknowledged))
    expect(orders.length).toBeLessThanOrEqual(load.acknowledged.length + load.failures.length)
  })

  test('of two, whose secondary stops: a job does not start on a claim that could be rolled back', async () => {
    const set = await startReplicaSet({ size: 2 })
    const app = await startApp({ MONGODB_URL: set.newUrl(), JOBS: 'off' })
    let runs = 0
    const job = app.jobs.define('test.once', { run: () => void runs++ })
    await app.runJobs()
    await job.enqueue()
    const primary = await set.primary()
    await adminCommand(
      set.nodes.find((node) => node !== primary),
      { fsync: 1, lock: true },
    )
    await expect(app.runJobs()).rejects.toMatchObject({ code: 'UNAVAILABLE' })
    expect(runs).toBe(0)
    await Promise.all(set.nodes.map((node) => node.kill()))
  })

  test('that is down fails the transactions of a group commit without running them again', async () => {
    const set = await startReplicaSet()
    const app = await startApp({ MONGODB_URL: set.newUrl(), JOBS: 'off' })
    const things = app.store.collection({ name: 'things' })
    await app.store.indexed()
    await set.kill()
    await eventually(() => app.get('/health/ready').expect(503))
    const runs = []
    const insertTwo = (name) =>
      app.store.transaction(async () => {
        runs.push(name)
        for (const n of [1, 2]) await things.insert({ id: `${name}${n}` })
      })
    await Promise.all(
      ['a', 'b'].map((name) => expect(insertTwo(name)).rejects.toMatchObject({ code: 'UNAVAILABLE' })),
    )
    expect(runs).toEqual(['a', 'b'])
  })
})
