import { writeFileSync } from 'node:fs'
import { setTimeout as wait } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { scheduleOf } from '../../src/platform/services/jobs/cron.js'
import { describeWith, moduleOf, onEachDatabase, slowTest, startApp } from '../support/app.js'
import { run } from '../support/process.js'
import { emptyMongoUrl, eventually, tempDir } from '../support/servers.js'

const scheduling = (options) => ({
  modules: [moduleOf(({ jobs }) => ({ api: jobs.define('tick', options) }))],
})

function runsOf(cron, from, count) {
  const { nextAfter } = scheduleOf(cron, 'Europe/Oslo')
  let time = Date.parse(from)
  // Each run ends a little after it began, and the next is reckoned from then.
  return Array.from({ length: count }, () =>
    new Date((time = nextAfter(time + 1500))).toISOString().slice(5, 16),
  )
}

test('a schedule runs once a day across summer time, in the hour that is skipped and the one that is repeated', () => {
  expect(runsOf('30 2 * * *', '2027-03-27T00:00Z', 3)).toEqual(['03-27T01:30', '03-28T01:00', '03-29T00:30'])
  expect(runsOf('30 2 * * *', '2027-10-30T00:00Z', 3)).toEqual(['10-30T00:30', '10-31T00:30', '11-01T01:30'])
  // Reckoned from inside the repeated hour, as after a run that took that long.
  expect(runsOf('30 2 * * *', '2027-10-31T01:10Z', 1)).toEqual(['11-01T01:30'])
})

test("with no zone a schedule goes by UTC, and not by the machine's", async () => {
  const file = `${tempDir()}/next.mjs`
  writeFileSync(
    file,
    `import { scheduleOf } from '${pathToFileURL('src/platform/services/jobs/cron.ts')}'
    console.log(new Date(scheduleOf('0 3 * * 1').nextAfter(Date.parse('2027-03-27T23:00Z'))).toJSON())`,
  )
  const { stdout } = await run(file, [], { env: { TZ: 'Pacific/Auckland' } }).result
  expect(stdout).toBe('2027-03-29T03:00:00.000Z\n')
})

test.each([
  [{ cron: '61 * * * *' }, 'bad schedule'],
  [{ cron: 'daily' }, 'five or six fields'],
  [{ cron: '0 0 30 2 *' }, 'never matches a real date'],
  [{ cron: '0 3 * * *', timeZone: 'Europe/Olso' }, 'Europe/Olso'],
  [{ attempts: 0 }, 'whole numbers'],
])('%j stops the start, naming the file', async (options, message) => {
  await expect(startApp({}, scheduling({ ...options, run() {} }))).rejects.toThrow(
    new RegExp(`^sample/module.ts: the job tick .*${message}`),
  )
})

onEachDatabase((emptyDatabase) => {
  slowTest('on two instances it fires once a tick, and never overlaps itself', async () => {
    const [settings, seconds] = [await emptyDatabase(), []]
    let [running, most] = [0, 0]
    async function run() {
      seconds.push(Math.floor(Date.now() / 1000))
      most = Math.max(most, ++running)
      await wait(seconds.length === 2 ? 1500 : 0)
      running--
    }
    const apps = await Promise.all(
      [1, 2].map(() => startApp(settings, scheduling({ cron: '* * * * * *', run }))),
    )
    await eventually(() => seconds.length >= 4)
    await Promise.all(apps.map(({ stop }) => stop()))
    expect([most, new Set(seconds).size]).toEqual([1, seconds.length])
  })

  test('after downtime it runs once, a changed expression holds, and a failure is kept without ending it', async () => {
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    let runs = 0
    const run = () => (++runs === 2 ? Promise.reject(new Error('no')) : undefined)
    const app = await startApp(settings, scheduling({ cron: '0 0 1 1 *', attempts: 1, run }))
    const rows = app.store.collection({ name: 'platform-jobs' })
    await app.runJobs()
    await rows.update('schedule:tick', { dueAt: Date.parse('2001-01-01') })
    await app.runJobs()
    expect(runs).toBe(1)

    await app.modules.at(-1).api.enqueue()
    await app.runJobs()
    const [failure] = (await app.jobs.page('failed', { limit: 9 })).items
    await app.jobs.retry(failure.id)
    await app.runJobs()
    expect([failure.error, runs, await rows.count({ id: failure.id })]).toEqual(['no', 3, 0])

    await (await startApp(settings, scheduling({ cron: '0 0 2 1 *', run }))).runJobs()
    expect(new Date((await rows.get('schedule:tick')).dueAt).toISOString()).toMatch(/-01-02T00:00/)
  })
})

describeWith('mongod')('an idle service', () => {
  test('asks the database for jobs once a second at most, and for other instances twice', async () => {
    const { store, runJobs } = await startApp(
      { MONGODB_URL: await emptyMongoUrl() },
      scheduling({ cron: '@yearly', run() {} }),
    )
    await runJobs()
    const started = Date.now()
    await store.mongo.command({ profile: 2 })
    await wait(3000)
    const profile = store.mongo.collection('system.profile')
    const asked = await profile.countDocuments({ 'command.profile': null, ns: { $not: /_probes$/ } })
    const checks = await profile.countDocuments({ ns: /_probes$/ })
    const seconds = (Date.now() - started) / 1000
    expect(asked).toBeGreaterThan(0)
    expect(asked).toBeLessThanOrEqual(seconds + 1)
    expect(checks).toBeLessThanOrEqual(2 * seconds + 1)
  })
})

test('jobs from before their kind became a schedule run once, and a schedule that is asked for while it runs runs again', async () => {
  const settings = { DATA_DIR: tempDir(), JOBS: 'off' }
  const before = await startApp(settings, scheduling({ run() {} }))
  await before.modules.at(-1).api.enqueue()
  await before.stop()

  let runs = 0
  const app = await startApp(settings, scheduling({ cron: '@yearly', run: () => ++runs === 2 && enqueue() }))
  const { enqueue } = app.modules.at(-1).api
  await app.runJobs()
  await enqueue()
  await app.runJobs()
  const { items } = await app.store.collection({ name: 'platform-jobs' }).page({}, { limit: 99 })
  expect([runs, items.filter(({ name }) => name === 'tick').length]).toEqual([3, 1])
})
