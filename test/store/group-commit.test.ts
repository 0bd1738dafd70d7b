import { setTimeout as wait } from 'node:timers/promises'
import { newId } from '../../src/index.js'
import { onEachDatabase, slowTest, useApp } from '../support/app.js'
import { eventually } from '../support/servers.js'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  const heard = []
  let things, log, runs
  beforeAll(() => {
    app.events.beforeCommit('thing.made', ({ data }) => log.insert({ id: newId(), thingId: data.id }))
    app.events.on('thing.made', ({ data }) => heard.push(data.id))
  })
  beforeEach(async () => {
    things = app.store.collection({ name: `things-${newId()}`, unique: ['code'] })
    log = app.store.collection({ name: `log-${newId()}`, indexes: [['thingId']] })
    await app.store.indexed()
    heard.length = 0
    runs = []
  })

  const make = (thing, after = async () => {}) =>
    app.events.withTransaction('thing.made', async () => {
      runs.push(thing.id)
      await things.insert(thing).catch((error) => {
        throw new Error(`Refused: ${error.message}`)
      })
      await app.events.publish({ name: 'thing.made', data: thing })
      return after()
    })
  const stored = async () => [
    (await things.page({}, { limit: 200 })).items.map(({ id }) => id).sort(),
    (await log.page({}, { limit: 200 })).items.map(({ thingId }) => thingId).sort(),
    heard.toSorted(),
  ]

  test('concurrent transactions that only insert are committed together', async () => {
    const ids = Array.from({ length: 20 }, newId)
    const seenAfterEach = await Promise.all(ids.map((id) => make({ id }).then(() => things.count({}))))
    expect(seenAfterEach).toEqual(Array(20).fill(20))
    expect(await stored()).toEqual([ids, ids, ids])
  })

  test('a duplicate gets its error from its own insert, and the others neither fail nor run again', async () => {
    await things.insert({ id: 'a', code: 'taken' })
    const outcomes = await Promise.allSettled([
      make({ id: 'b' }),
      make({ id: 'c', code: 'taken' }),
      make({ id: 'd' }),
    ])
    expect(outcomes.map(({ reason }) => reason?.message)).toEqual([
      undefined,
      'Refused: That code is already taken',
      undefined,
    ])
    expect(runs).toEqual(['b', 'c', 'd', 'c'])
    expect(await stored()).toEqual([
      ['a', 'b', 'd'],
      ['b', 'd'],
      ['b', 'd'],
    ])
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

  test('one that throws leaves nothing, and a slow one holds up nobody', async () => {
    const quick = make({ id: 'c' })
    await Promise.all([
      expect(make({ id: 'a' }, () => Promise.reject(new Error('no')))).rejects.toThrow('no'),
      make({ id: 'b' }, () => quick),
    ])
    expect(await stored()).toEqual(Array(3).fill(['b', 'c']))
  })

  test('a later call sees the inserts, as they were when they were made, and runs the work once', async () => {
    const thing = { id: 'a', tags: ['old'] }
    const read = await make(thing, async () => {
      thing.tags.push('new')
      expect(await app.store.outsideTransaction(() => things.get('a'))).toBeUndefined()
      return (await things.update('a', { code: 'x' })).after
    })
    expect([read, runs]).toEqual([{ id: 'a', tags: ['old'], code: 'x' }, ['a']])
  })

  test('calls keep their order, and there may be more inserts than the buffer holds', async () => {
    await make({ id: 'a' }, async () => {
      await Promise.all(Array.from({ length: 60 }, () => things.insert({ id: newId() })))
      await Promise.all([things.delete('a'), things.insert({ id: 'a', code: 'again' })])
    })
    expect([await things.count({}), await things.get('a')]).toEqual([61, { id: 'a', code: 'again' }])
  })

  test("the MongoDB driver's own calls see the inserts", async () => {
    const { mongo, mongoSession } = app.store
    if (!mongo) return expect(mongoSession).toBeUndefined()
    const raw = app.store.collection({ name: 'raw' })
    await app.store.indexed()
    const count = await app.events.withTransaction('thing.made', async () => {
      await raw.insert({ id: 'a' })
      return mongo.collection('raw').countDocuments({}, { session: mongoSession() })
    })
    expect([count, await raw.count({})]).toEqual([1, 1])
  })

  test('transactions that have to run again do so at the same time', async () => {
    await things.insert({ id: 'a', code: 'taken' })
    const bothAgain = () => eventually(() => runs.length === 4)
    const duplicate = (id) =>
      app.events.withTransaction('thing.made', async () => {
        runs.push(id)
        // On SQLite, transactions always run one at a time.
        if (runs.length > 2 && app.store.mongo) await bothAgain()
        await things.insert({ id, code: 'taken' })
      })
    await Promise.all(['b', 'c'].map((id) => expect(duplicate(id)).rejects.toMatchObject({ status: 409 })))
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
      stuck('a', forever),
      stuck('b', () => things.get('b').then(forever)),
      make({ id: 'c' }, () => things.get('c').then(() => wait(300))),
    ])
    expect(await stored()).toEqual(Array(3).fill(['c']))
  })
})
