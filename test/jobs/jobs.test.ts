import { EventEmitter, once } from 'node:events'
import { setTimeout as wait } from 'node:timers/promises'
import { jest } from '@jest/globals'
import Database from 'libsql'
import { Collection } from 'mongodb'
import { describeWith, moduleOf, onEachDatabase, oneRoute, slowTest, startApp } from '../support/app.js'
import { anyText, fc } from '../support/property.js'
import { emptyMongoUrl, eventually } from '../support/servers.js'

const inState = async ({ jobs }, state) => (await jobs.page(state, { limit: 100 })).items
const untilAborted = (_, { signal }) => once(signal, 'abort')

onEachDatabase((emptyDatabase) => {
  const start = async (settings = {}, options?) =>
    startApp({ ...(await emptyDatabase()), ...settings }, options)

  test('jobs run oldest first, with their data as it was, when they are due, and leave nothing', async () => {
    const [app, ran] = [await start({ JOBS: 'off' }), []]
    const job = app.jobs.define('note', { run: (data) => ran.push(data) })
    const all = fc
      .sample(fc.oneof(anyText, fc.jsonValue()), 30)
      .map((data) => JSON.parse(JSON.stringify(data)))
    await job.enqueue('later', { delaySeconds: 60 })
    for (const data of all) await job.enqueue(data)
    await wait(50)
    expect(ran).toEqual([])
    await app.runJobs()
    expect(ran.splice(0)).toEqual(all)
    await app.runJobs({ inSeconds: 61 })
    expect([ran, await inState(app, 'waiting'), await inState(app, 'running')]).toEqual([['later'], [], []])
  })

  describe('a job with large data', () => {
    const LARGE = 'På "ære" 😀'.repeat(10_000)
    const dataOf = async ({ store }) =>
      (await store.collections()['platform-job-data'].page({}, { limit: 9 })).items

    test('is listed without it, runs with it, and leaves nothing', async () => {
      const [app, ran] = [await start({ JOBS: 'off' }), []]
      const job = app.jobs.define('large', { run: (data) => ran.push(data) })
      await Promise.all([job.enqueue(LARGE), job.enqueue(LARGE), job.enqueue(LARGE)])
      const refused = app.store.transaction(() =>
        job.enqueue(LARGE).then(() => Promise.reject(new Error('no'))),
      )
      await expect(refused).rejects.toThrow('no')

      const waiting = await inState(app, 'waiting')
      expect([waiting.length, JSON.stringify(waiting).length < 2000]).toEqual([3, true])
      await app.jobs.discard(waiting[0].id)
      await app.runJobs()
      expect([ran, await dataOf(app), await inState(app, 'running')]).toEqual([[LARGE, LARGE], [], []])
    })

    test('keeps it for as long as the failed job, and for good once that is retried', async () => {
      const [app, ran] = [await start({ JOBS: 'off' }), []]
      const run = (data) => (ran.push(data) === 1 ? Promise.reject(new Error('first')) : undefined)
      await app.jobs.define('large', { attempts: 1, keepFailedDays: 1, run }).enqueue(LARGE)
      await app.runJobs()
      const [{ id, expiresAt }] = await inState(app, 'failed')
      expect([typeof expiresAt, (await dataOf(app))[0].expiresAt]).toEqual(['string', expiresAt])

      await app.jobs.retry(id)
      expect((await dataOf(app))[0].expiresAt).toBeNull()
      await app.runJobs()
      expect([ran, await dataOf(app)]).toEqual([[LARGE, LARGE], []])
    })

    test('keeps it for another worker that has taken the job', async () => {
      const app = await start({ JOBS: 'off' })
      const rows = app.store.collections()['platform-jobs']
      const run = async () => rows.update((await inState(app, 'running'))[0].id, { claim: 'another' })
      await app.jobs.define('large', { run }).enqueue(LARGE)
      await app.runJobs()
      expect(await dataOf(app)).toHaveLength(1)
    })

    test('runs if an earlier release stored the data in its row', async () => {
      const [app, ran] = [await start({ JOBS: 'off' }), []]
      await app.jobs.define('large', { run: (data) => ran.push(data) }).enqueue('small')
      const [{ id }] = await inState(app, 'waiting')
      await app.store.collections()['platform-jobs'].update(id, { json: JSON.stringify({ data: LARGE }) })
      await app.runJobs()
      expect([ran, await inState(app, 'running')]).toEqual([[LARGE], []])
    })
  })

  test('a job and a subscriber join the transaction, and a subscriber runs once for two instances', async () => {
    const [settings, ran] = [await emptyDatabase(), []]
    function setup({ jobs, events }) {
      events.subscribe('thing.made', 'note', ({ name, data }) => ran.push(`${name} ${data}`))
      return { api: jobs.define('note', { run: (data) => ran.push(`job ${data}`) }) }
    }
    const [app, other] = [
      await startApp(settings, { modules: [moduleOf(setup)] }),
      await startApp(settings, { modules: [moduleOf(setup)] }),
    ]
    const both = (data) =>
      Promise.all([app.modules.at(-1).api.enqueue(data), app.events.publish({ name: 'thing.made', data })])
    await expect(
      app.store.transaction(() => both('undone').then(() => Promise.reject(new Error('no')))),
    ).rejects.toThrow('no')
    await app.store.transaction(async () => {
      await both('done')
      await wait(50)
      expect(ran).toEqual([])
    })
    await Promise.all([app.runJobs(), other.runJobs()])
    await eventually(() => ran.length >= 2)
    expect(ran.sort()).toEqual(['job done', 'thing.made done'])
  })

  test('two instances that claim a backlog in batches run each job once, within their concurrency', async () => {
    const [settings, ran, peaks] = [await emptyDatabase(), [], [0, 0]]
    const apps = await Promise.all(peaks.map(() => startApp({ ...settings, JOBS: 'off' })))
    const [job] = apps.map((app, at) => {
      let running = 0
      async function run(n) {
        peaks[at] = Math.max(peaks[at], ++running)
        await wait(n % 3)
        ran.push(n)
        running--
      }
      return app.jobs.define('test.many', { concurrency: 7, run })
    })
    const numbers = [...Array(300).keys()]
    await Promise.all(numbers.map((n) => job.enqueue(n)))
    for (const { worker } of apps) worker.start()
    await eventually(
      async () => (await apps[0].store.collections()['platform-jobs'].count({ name: 'test.many' })) === 0,
    )
    expect([ran.toSorted((a, b) => a - b), Math.max(...peaks)]).toEqual([numbers, 7])
  })

  test('waits grow, and a job that uses up its attempts is kept with its error', async () => {
    const app = await start({ JOBS: 'off' })
    const attempts = []
    const run = (_, { attempt }) => (
      attempts.push(attempt),
      Promise.reject(new Error('No: redis://u:hush@h'))
    )
    await app.jobs.define('bad', { attempts: 4, run }).enqueue()
    for (const most of [960, 1920, 3840]) {
      const before = Date.now()
      await app.runJobs()
      const [{ id, dueAt }] = await inState(app, 'waiting')
      expect(dueAt).toBeGreaterThanOrEqual(before + most / 1.5)
      expect(dueAt).toBeLessThanOrEqual(Date.now() + most)
      await app.store.collection({ name: 'platform-jobs' }).update(id, { dueAt: 0 })
    }
    await app.runJobs({ inSeconds: 3600 })
    expect(attempts).toEqual([1, 2, 3, 4])
    expect(await inState(app, 'failed')).toMatchObject([
      { name: 'bad', attempt: 4, error: 'No: redis://u:[redacted]@h' },
    ])
  })

  test.each([
    ['an ordinary job', undefined],
    ['a cron job', '@yearly'],
  ])('%s goes on by enqueuing itself, at no cost of an attempt', async (_, cron) => {
    const [app, attempts] = [await start(), []]
    const job = app.jobs.define('long', {
      cron,
      attempts: 1,
      concurrency: 1,
      async run(_, { attempt }) {
        const step = attempts.push(attempt)
        if (step < 6) await (step % 2 ? job.enqueue() : app.store.transaction(() => job.enqueue()))
      },
    })
    await job.enqueue()
    await eventually(() => attempts.length === 6)
    await app.runJobs()
    expect([attempts, await inState(app, 'failed')]).toEqual([[1, 1, 1, 1, 1, 1], []])
  })

  test('a slow kind holds only its own places, and its time limit aborts it', async () => {
    const app = await start()
    let ranQuick = false
    const slow = app.jobs.define('slow', {
      concurrency: 2,
      attempts: 1,
      timeoutSeconds: 1.5,
      run: untilAborted,
    })
    for (let n = 0; n < 60; n++) await slow.enqueue()
    await app.jobs.define('quick', { run: () => (ranQuick = true) }).enqueue()
    await eventually(() => ranQuick)
    expect((await inState(app, 'running')).filter(({ name }) => name === 'slow').length).toBeLessThanOrEqual(
      2,
    )
    expect((await inState(app, 'waiting')).length).toBeGreaterThan(40)
    await eventually(async () => expect((await inState(app, 'failed'))[0].error).toContain('limit of 1.5 s'))
  })

  test('at a stop a short job finishes, and a long one is handed back for a version that has it', async () => {
    const [settings, ran] = [await emptyDatabase(), []]
    const first = await startApp(settings)
    await first.jobs.define('short', { run: () => wait(300).then(() => ran.push('short')) }).enqueue()
    await first.jobs.define('long', { run: untilAborted }).enqueue()
    await eventually(async () => (await inState(first, 'running')).some(({ name }) => name === 'long'))
    await first.stop()

    const second = await startApp(settings)
    await second.runJobs()
    expect(await inState(second, 'waiting')).toMatchObject([{ name: 'long', attempt: 0 }])
    second.jobs.define('long', { run: (_, { attempt }) => ran.push(`long ${attempt}`) })
    await second.runJobs()
    expect(ran).toEqual(['short', 'long 1'])
  })
})

slowTest('a long job renews its lease, and is aborted if another has taken it', async () => {
  const app = await startApp()
  const rows = app.store.collection({ name: 'platform-jobs' })
  let reason
  await app.jobs
    .define('long', { run: (_, { signal }) => once(signal, 'abort').then(() => (reason = signal.reason)) })
    .enqueue()
  const { id, dueAt } = await eventually(async () => (await inState(app, 'running'))[0] ?? false)
  await eventually(async () => (await rows.get(id)).dueAt > dueAt + 4000)
  await rows.update(id, { claim: 'another' })
  await eventually(() => reason?.message === 'The job has lost its lease')
  await app.runJobs()
  expect(await rows.get(id)).toMatchObject({ state: 'running', claim: 'another', error: null })
})

slowTest(
  'outcomes are saved after another process has held the write lock, and no job runs twice',
  async () => {
    const [app, ran] = [await startApp({ JOBS: 'off' }), []]
    const progress = new EventEmitter()
    const locked = once(progress, 'locked')
    const job = app.jobs.define('note', {
      attempts: 1,
      async run(outcome) {
        ran.push(outcome)
        await locked
        if (outcome === 'failure') throw new Error('Its own error')
      },
    })
    for (const outcome of ['success', 'failure']) await job.enqueue(outcome)
    const running = app.runJobs()
    await eventually(() => ran.length === 2)
    const other = new Database(`${app.config.DATA_DIR}/shallot.db`)
    other.exec('BEGIN IMMEDIATE')
    progress.emit('locked')
    await wait(6500)
    other.exec('COMMIT')
    other.close()
    await running
    expect([ran, await inState(app, 'running')]).toEqual([['success', 'failure'], []])
    expect(await inState(app, 'failed')).toMatchObject([{ error: 'Its own error' }])
  },
)

test('a job is started by its enqueuing and not by the next poll, and an event with no subscriber writes nothing', async () => {
  const app = await startApp()
  const job = app.jobs.define('note', { run: () => started() })
  let started
  await app.runJobs()
  // With the poll's timer stopped, only the enqueuing can start the second one.
  jest.useFakeTimers({
    doNotFake: ['setImmediate', 'nextTick', 'queueMicrotask', 'Date', 'performance', 'hrtime'],
  })
  try {
    for (let n = 0; n < 2; n++) await new Promise((resolve) => ((started = resolve), job.enqueue()))
    await app.runJobs()
    const asked = jest.spyOn(Database.prototype, 'exec')
    await app.events.publish({ name: 'nobody.subscribes', data: {} })
    expect(asked).not.toHaveBeenCalled()
  } finally {
    jest.useRealTimers()
    jest.restoreAllMocks()
  }
})

test('data that is not JSON, or is over 1 MiB, is refused', async () => {
  const app = await startApp({ JOBS: 'off' })
  const job = app.jobs.define('note', { run() {} })
  const loop = {}
  for (const data of [
    new Date(),
    { a: NaN },
    [undefined],
    { a: new Map() },
    () => 1,
    { a: 1n },
    Buffer.alloc(1),
  ]) {
    await expect(job.enqueue(data)).rejects.toThrow('is not JSON')
  }
  await expect(job.enqueue(Object.assign(loop, { loop }))).rejects.toThrow('circular')
  await expect(job.enqueue('é'.repeat(600_000))).rejects.toThrow('limit of 1 MiB')
  expect(await inState(app, 'waiting')).toEqual([])
})

test("a job's lines carry its id and its request's, and the metrics count it", async () => {
  const app = await startApp(
    { JOBS: 'off', METRICS_TOKEN: 'a' },
    { modules: [oneRoute({ status: 204, handle: () => job.enqueue() })] },
  )
  const job = app.jobs.define('loud', {
    attempts: 1,
    run: () => (app.log.info('Hello'), Promise.reject(new Error('no'))),
  })
  await app.get('/a').set('X-Request-Id', 'r1')
  await app.runJobs()
  await app.get('/a')
  await wait(5)
  const [{ id }] = await inState(app, 'failed')
  expect(app.logs.filter(({ jobId }) => jobId)).toMatchObject([
    { message: 'Hello', jobId: id, requestId: 'r1' },
    { level: 'error', job: 'loud' },
  ])
  const { text } = await app.get('/metrics').auth('a', { type: 'bearer' })
  for (const line of [
    /^jobs_waiting 1$/m,
    /^jobs_failed 1$/m,
    /^jobs_oldest_age_seconds (?!0$)\d/m,
    /^job_duration_seconds_count\{name="loud"\} 1$/m,
  ]) {
    expect(text).toMatch(line)
  }
})

test('a backlog hides neither another kind nor a job whose process has died', async () => {
  const [app, ran] = [await startApp({ JOBS: 'off' }), []]
  const busy = app.jobs.define('busy', { concurrency: 60, run: (data) => ran.push(data) })
  await Promise.all(Array.from({ length: 300 }, () => busy.enqueue('backlog')))
  await busy.enqueue('orphan')
  const rows = app.store.collection({ name: 'platform-jobs' })
  await rows.update((await rows.findOne({})).id, { state: 'running', attempt: 1 })
  await app.jobs.define('other', { run: () => ran.push('other') }).enqueue()
  await app.runJobs()
  expect([ran.length, ran.indexOf('orphan'), ran.indexOf('other') < 60]).toEqual([302, 0, true])
})

describe('after a crash', () => {
  /** Leaves `count` jobs as a process does that dies in their attempt number `attempt`. */
  async function withOrphans(count, attempt) {
    const [app, ran] = [await startApp({ JOBS: 'off' }), []]
    const rows = app.store.collection({ name: 'platform-jobs' })
    const job = app.jobs.define('orphan', { concurrency: 500, run: (n) => ran.push(n) })
    await Promise.all(Array.from({ length: count }, (_, n) => job.enqueue(n)))
    const { items } = await rows.page({}, { sort: 'id', limit: count })
    await Promise.all(
      items.map(({ id }, n) => rows.update(id, { state: 'running', attempt, claim: `${n % 7}`, dueAt: n })),
    )
    await app.jobs.define('other', { run: () => ran.push('other') }).enqueue()
    app.worker.start()
    return ran
  }

  test('the jobs that were running start together, and each runs once', async () => {
    const ran = await withOrphans(300, 1)
    await eventually(() => ran.length >= 301)
    expect(ran.toSorted()).toEqual([...Array(300).keys(), 'other'].sort())
    expect(ran.indexOf('other')).toBeLessThan(100)
  })

  test('jobs that may have caused it start one by one, and another job waits for only one of them', async () => {
    const ran = await withOrphans(60, 2)
    await eventually(() => ran.length >= 4)
    expect(ran.slice(0, 4)).toEqual([0, 'other', 1, 2])
  })
})

test('a running worker gives each name its turn, however many backlogs come first', async () => {
  const app = await startApp({ JOBS: 'off' })
  const ran = []
  for (const [name, count] of [
    ['a', 600],
    ['b', 100],
    ['c', 100],
    ['d', 1],
  ]) {
    const job = app.jobs.define(`test.${name}`, { run: () => void ran.push(name) })
    await Promise.all(Array.from({ length: count }, () => job.enqueue()))
  }
  app.worker.start()
  await eventually(() => ran.length === 801, 60_000)
  expect(ran.indexOf('d')).toBeLessThan(20)
  // Equal turns give 300. A name can miss a turn while its slots are taken, and one that had to wait for `a` gives 700 or more.
  expect(Math.max(ran.lastIndexOf('b'), ran.lastIndexOf('c'))).toBeLessThan(600)
})

test('a backlog starts oldest first, and a job that is discarded after it was read does not run', async () => {
  const app = await startApp({ JOBS: 'off' })
  const rows = app.store.collection({ name: 'platform-jobs' })
  const ran = []
  const job = app.jobs.define('test.ordered', {
    concurrency: 1,
    async run(n) {
      // The worker has read the next jobs along with this one.
      if (ran.push(n) === 2) await rows.delete(ids[2])
    },
  })
  for (let n = 0; n < 12; n++) await job.enqueue(n)
  const ids = (await rows.page({}, { sort: 'id', limit: 12 })).items.map(({ id }) => id)
  app.worker.start()
  await eventually(() => ran.includes(11))
  expect(ran).toEqual([0, 1, 3, 4, 5, 6, 7, 8, 9, 10, 11])
})

test('a name keeps its turn if its slots are all taken when the worker looks for new names', async () => {
  const app = await startApp({ JOBS: 'off' })
  const [ran, progress] = [[], new EventEmitter()]
  const fast = app.jobs.define('test.fast', { run: () => void progress.emit(`ran ${ran.push('fast')}`) })
  const slow = app.jobs.define('test.slow', {
    concurrency: 1,
    async run() {
      if (!ran.includes('slow')) {
        // The clock moves only here, so the worker looks for new names once, while this job has the only slot.
        now += 1000
        await once(progress, 'ran 50')
      }
      ran.push('slow')
    },
  })
  await Promise.all(Array.from({ length: 300 }, () => fast.enqueue()))
  await Promise.all([slow.enqueue(), slow.enqueue()])

  let now = Date.now()
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => now)
  app.worker.start()
  await once(progress, 'ran 200').finally(() => clock.mockRestore())
  expect(ran.filter((name) => name === 'slow')).toHaveLength(2)
})

describeWith('mongod')('on MongoDB', () => {
  test('a job whose claim was applied, but whose reply was an error, still runs at once', async () => {
    const app = await startApp({ MONGODB_URL: await emptyMongoUrl(), JOBS: 'off' })
    const run = jest.fn()
    await app.jobs.define('test.once', { attempts: 1, run }).enqueue()
    const { updateMany } = Collection.prototype
    const spy = jest.spyOn(Collection.prototype, 'updateMany').mockImplementationOnce(async function (
      ...args
    ) {
      await updateMany.apply(this, args)
      throw new Error('The reply was lost')
    })
    await app.runJobs().finally(() => spy.mockRestore())
    expect([run.mock.calls.length, await inState(app, 'running')]).toEqual([1, []])
  })
})
