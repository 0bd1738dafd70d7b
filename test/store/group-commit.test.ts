import { setTimeout as wait } from 'node:timers/promises'
import { jest } from '@jest/globals'
import Database from 'libsql'
import { newId } from '../../src/index.js'
import { onEachDatabase, slowTest, startApp, useApp } from '../support/app.js'
import { fc } from '../support/property.js'
import { tempDir } from '../support/servers.js'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  const heard = []
  let things, plain, log, runs
  beforeAll(() => {
    app.events.beforeCommit('thing.made', ({ data }) => log.insert({ id: newId(), thingId: data.id }))
    app.events.on('thing.made', ({ data }) => heard.push(data.id))
  })
  beforeEach(async () => {
    things = app.store.collection({ name: `things-${newId()}`, unique: ['code'] })
    plain = app.store.collection({ name: `plain-${newId()}` })
    log = app.store.collection({ name: `log-${newId()}`, indexes: [['thingId']] })
    await app.store.indexed()
    heard.length = 0
    runs = []
  })

  const make = (thing, after = async () => {}, collection = things) =>
    app.events.withTransaction('thing.made', async () => {
      runs.push(thing.id)
      await collection.insert(thing).catch((error) => {
        throw new Error(`Refused: ${error.message}`)
      })
      await app.events.publish({ name: 'thing.made', data: thing })
      return after()
    })
  const stored = async (collection = things) => [
    (await collection.page({}, { limit: 200 })).items.map(({ id }) => id).sort(),
    (await log.page({}, { limit: 200 })).items.map(({ thingId }) => thingId).sort(),
    heard.toSorted(),
  ]

  test.each([
    ['a subscriber', 'thing.made'],
    ['no subscriber', 'thing.unheard-of'],
  ])('with %s, work that throws leaves nothing, and a duplicate throws at once', async (_, name) => {
    const id = newId()
    const failing = app.events.withTransaction(name, async () => {
      await plain.insert({ id })
      throw new Error('no')
    })
    await expect(failing).rejects.toThrow('no')
    await plain.insert({ id })
    await things.insert({ id: 'a', code: 'taken' })

    const twice = { id: newId() }
    for (const insert of [
      () => plain.insert({ id }),
      () => plain.insert(twice).then(() => plain.insert(twice)),
      () => things.insert({ id: newId(), code: 'taken' }),
    ]) {
      const steps = []
      const running = app.events.withTransaction(name, async () => {
        steps.push('before')
        await insert()
        steps.push('after')
      })
      await expect(running).rejects.toMatchObject({ status: 409 })
      expect(steps).toEqual(['before'])
    }
    expect(await plain.count({})).toBe(1)
  })

  test.each(['things', 'plain'])(
    'concurrent ones on %s each run once, and succeed or fail alone',
    async (name) => {
      const collection = { things, plain }[name]
      await collection.insert({ id: 'taken' })
      const ids = Array.from({ length: 30 }, (_, n) => (n % 7 === 3 ? 'taken' : newId()))
      const fails = (n) => n % 5 === 1 || ids[n] === 'taken'
      const seen = await Promise.all(
        ids.map((id, n) =>
          make({ id }, async () => n % 5 === 1 && Promise.reject(new Error('no')), collection).then(
            () => collection.get(id),
            () => undefined,
          ),
        ),
      )
      const saved = ids.filter((_, n) => !fails(n))
      expect(seen).toEqual(ids.map((id, n) => (fails(n) ? undefined : { id })))
      expect(await stored(collection)).toEqual([[...saved, 'taken'], saved, saved])
      // On MongoDB, those with the same id conflict with each other.
      expect(runs.filter((id) => id !== 'taken')).toEqual(ids.filter((id) => id !== 'taken'))
    },
  )

  test('one that fails neither undoes nor repeats the writes before it, in or outside a transaction', async () => {
    await plain.insert({ id: 'counter', count: 0 })
    const add = (count) => plain.update('counter', {}, { increment: { count } })
    const attempt = (n) =>
      app.store.transaction(async () => {
        await add(100)
        writes.push(app.store.outsideTransaction(() => (app.store.mongo ? undefined : add(1))))
        if (n % 3 === 2) throw new Error('no')
      })
    const writes = []
    await Promise.allSettled(Array.from({ length: 12 }, (_, n) => attempt(n)))
    await Promise.all(writes)
    expect((await plain.get('counter')).count).toBe(app.store.mongo ? 800 : 812)
  })

  test('whoever loses a race for a unique value can read the winner', async () => {
    const [, winner] = await Promise.all([
      make({ id: 'a', code: 'x' }),
      wait(app.store.mongo ? 200 : 0)
        .then(() => make({ id: 'b', code: 'x' }))
        .catch(() => things.findOne({ code: 'x' })),
    ])
    expect(winner).toEqual({ id: 'a', code: 'x' })
  })

  test('of many with the same unique value, one succeeds', async () => {
    const outcomes = await Promise.allSettled(
      Array.from({ length: 10 }, () => make({ id: newId(), code: 'x' })),
    )
    expect(outcomes.map(({ reason }) => reason?.message).sort()).toEqual([
      ...Array(9).fill('Refused: That code is already taken'),
      undefined,
    ])
    expect((await stored()).map((ids) => ids.length)).toEqual([1, 1, 1])
  })

  test.each([
    ['commits', async () => {}, ['a', 'b', 'c']],
    ['throws', () => Promise.reject(new Error('no')), ['a', 'c']],
  ])('a slow one that %s holds back none that have finished, and runs once', async (_, end, saved) => {
    const quick = make({ id: 'a' })
    let seenInside
    const slow = make({ id: 'b' }, async () => {
      await things.update('b', { code: 'changed' })
      await quick
      const outside = await app.store.outsideTransaction(() => things.getMany(['a', 'b']))
      seenInside = [await things.findOne({ code: 'changed' }), outside]
      await end()
    })
    await Promise.allSettled([quick, slow, make({ id: 'c' })])
    expect(seenInside).toEqual([{ id: 'b', code: 'changed' }, [{ id: 'a' }]])
    expect([await stored(), runs]).toEqual([Array(3).fill(saved), ['a', 'b', 'c']])
  })

  test('one that counts, which is done off the event loop, sees its own writes among others', async () => {
    const counts = await Promise.all(
      ['a', 'b', 'c'].map((id) => make({ id }, () => log.count({ thingId: id }))),
    )
    expect([counts, await stored()]).toEqual([[1, 1, 1], Array(3).fill(['a', 'b', 'c'])])
  })

  test('later calls see the inserts, as they were when they were made', async () => {
    const ids = Array.from({ length: 250 }, newId)
    const read = await app.store.transaction(async () => {
      for (const id of ids) {
        const thing = { id, tags: ['old'] }
        await plain.insert(thing)
        thing.tags.push('new')
      }
      expect(await app.store.outsideTransaction(() => plain.get(ids[0]))).toBeUndefined()
      return plain.getMany(ids)
    })
    expect(read.map(({ tags }) => tags)).toEqual(Array(250).fill(['old']))
    expect(await plain.count({})).toBe(250)
  })

  test('many that change one document all get their turn', async () => {
    await plain.insert({ id: 'a', count: 0 })
    await plain.insert({ id: 'b', count: 0 })
    const addOne = (ids) =>
      app.store.transaction(async () => {
        for (const id of ids) await plain.update(id, { count: (await plain.get(id)).count + 1 })
      })
    await Promise.all(Array.from({ length: 100 }, (_, n) => addOne(n % 2 ? ['a', 'b'] : ['b', 'a'])))
    expect((await plain.getMany(['a', 'b'])).map(({ count }) => count)).toEqual([100, 100])
  })

  test("the MongoDB driver's own calls see the inserts", async () => {
    const { mongo, mongoSession } = app.store
    if (!mongo) return expect(mongoSession).toBeUndefined()
    const raw = app.store.collection({ name: 'raw' })
    await app.store.indexed()
    const count = await app.events.withTransaction('thing.made', async () => {
      await raw.insert({ id: newId() })
      return mongo.collection('raw').countDocuments({}, { session: mongoSession() })
    })
    expect([count, await raw.count({})]).toEqual([1, 1])
  })

  slowTest('a duplicate is a 409 after a long wait for other transactions too', async () => {
    await things.insert({ id: 'a' })
    const slow = () => app.store.transaction(() => wait(2600))
    await Promise.all([slow(), slow(), expect(make({ id: 'a' })).rejects.toThrow('already taken')])
  })

  slowTest('the time limit applies, but not to the wait for an earlier transaction', async () => {
    const stuck = (id, after) => expect(make({ id }, after)).rejects.toThrow('limit of 5 s')
    const forever = () => new Promise(() => {})
    await Promise.all([
      stuck('b', () => things.get('b').then(forever)),
      make({ id: 'c' }, () => things.get('c').then(() => wait(300))),
    ])
    expect(await stored()).toEqual(Array(3).fill(['c']))
  })
})

test('if another process writes while a slow transaction leaves its group, that one starts again', async () => {
  const DATA_DIR = tempDir()
  const { store } = await startApp({ DATA_DIR, JOBS: 'off' })
  const things = store.collection({ name: 'things' })
  await things.insert({ id: 'a', count: 0 })

  const other = new Database(`${DATA_DIR}/shallot.db`)
  const { exec } = Database.prototype
  const spy = jest.spyOn(Database.prototype, 'exec').mockImplementation(function (sql) {
    exec.call(this, sql)
    if (sql !== 'COMMIT') return
    spy.mockRestore()
    other.exec(`UPDATE things SET doc = '{"id":"a","count":10}' WHERE id = 'a'`)
  })
  const quick = store.transaction(() => things.insert({ id: 'b' }))
  await store.transaction(async () => {
    await things.update('a', { count: (await things.get('a')).count + 1 })
    await quick
  })
  expect(await things.getMany(['a', 'b'])).toEqual([{ id: 'a', count: 11 }, { id: 'b' }])
})

test('on SQLite, any mix of quick, slow and failing transactions and single writes keeps just what succeeded', async () => {
  const { store } = await startApp({ JOBS: 'off' })
  const member = fc.record({
    writes: fc.nat(2),
    fails: fc.boolean(),
    pause: fc.constantFrom('none', 'none', 'timer', 'count'),
    addsOutside: fc.boolean(),
  })
  const keepsWhatSucceeded = fc.asyncProperty(fc.array(member, { maxLength: 12 }), async (members) => {
    const id = newId()
    const sums = store.collection({ name: 'sums' })
    await store.indexed()
    await sums.insert({ id, sum: 0 })
    const add = (sum) => sums.update(id, {}, { increment: { sum } })
    const outside = []
    const run = ({ writes, fails, pause, addsOutside }) =>
      store.transaction(async () => {
        if (writes > 0) await add(100)
        if (addsOutside) outside.push(store.outsideTransaction(() => add(1)))
        if (pause !== 'none') await (pause === 'timer' ? wait(1) : sums.count({}))
        if (writes > 1) await add(100)
        if (fails) throw new Error('no')
      })
    const outcomes = await Promise.allSettled(members.map(run))
    await Promise.all(outside)
    expect(outcomes.map(({ reason }) => reason?.message)).toEqual(
      members.map(({ fails }) => (fails ? 'no' : undefined)),
    )
    const kept = members.reduce((sum, { writes, fails }) => sum + (fails ? 0 : writes * 100), outside.length)
    expect((await sums.get(id)).sum).toBe(kept)
  })
  await fc.assert(keepsWhatSucceeded, { numRuns: 100 })
})

test('on SQLite, a transaction has the write lock before its first write, and after the one before it fails', async () => {
  const DATA_DIR = tempDir()
  const { store } = await startApp({ DATA_DIR, JOBS: 'off' })
  const things = store.collection({ name: 'things' })
  await things.insert({ id: 'a' })
  const other = new Database(`${DATA_DIR}/shallot.db`)
  const expectLocked = async () => expect(() => other.exec('BEGIN IMMEDIATE')).toThrow('locked')

  await store.transaction(expectLocked)
  await Promise.all([
    store.transaction(() => things.insert({ id: 'b' })),
    expect(
      store.transaction(() => things.delete('a').then(() => things.insert({ id: 'b' }))),
    ).rejects.toThrow('taken'),
    store.transaction(expectLocked),
  ])
  expect(await things.count({})).toBe(2)
})
