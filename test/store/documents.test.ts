import pMap from 'p-map'
import { Readable } from 'node:stream'
import { setTimeout as wait } from 'node:timers/promises'
import { jest } from '@jest/globals'
import { newId } from '../../src/index.js'
import { moduleOf, onEachDatabase, slowTest, startApp, useApp } from '../support/app.js'
import { expectIndexed } from '../support/plans.js'
import { allNoteIds, startInstance, writeLoad } from '../support/process.js'
import { fc, wellFormedText } from '../support/property.js'
import { eventually } from '../support/servers.js'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  let things
  beforeEach(async () => {
    things = app.store.collection({
      name: `things-${newId()}`,
      unique: ['code'],
      lists: ['tags'],
      indexes: [['kind'], ['tags', 'kind']],
    })
    await app.store.indexed()
  })
  const add = async (doc = {}) => ((doc = { id: newId(), ...doc }), await things.insert(doc), doc)
  const found = async (where) => (await things.page(where, { limit: 100 })).items

  test('any text comes back as it went in, and finds its document', async () => {
    await fc.assert(
      fc.asyncProperty(wellFormedText, fc.boolean(), fc.integer(), async (text, flag, number) => {
        const doc = await add({ kind: text, tags: [text, text], flag, number, nothing: null })
        expect(await things.get(doc.id)).toEqual(doc)
        expect(await found({ kind: text, flag, number, nothing: null })).toEqual([doc])
        expect(await found({ kind: text, tags: text })).toEqual([doc])
        expect(await things.delete(doc.id)).toEqual(doc)
      }),
      { numRuns: 60 },
    )
  })

  test('a taken id or unique field is a conflict that fails only its own write', async () => {
    const first = await add({ code: 'a' })
    const outcomes = await Promise.allSettled([
      add({ code: 'b' }),
      add({ code: 'a' }),
      add({ id: first.id }),
      add({ code: 'c' }),
    ])
    expect(outcomes.map(({ reason }) => reason?.message)).toEqual([
      undefined,
      'That code is already taken',
      'That id is already taken',
      undefined,
    ])
    await expect(things.update(first.id, { code: 'b' })).rejects.toMatchObject({ code: 'CONFLICT' })
    expect((await found({})).map(({ code }) => code).sort()).toEqual(['a', 'b', 'c'])
  })

  test('a condition lets exactly one of many writers through, and increments all count', async () => {
    const { id } = await add({ version: 1, count: 0 })
    const race = (options) =>
      Promise.all(Array.from({ length: 20 }, (_, by) => things.update(id, { by }, options)))
    expect((await race({ where: { version: 1 }, increment: 'version' })).filter(Boolean)).toHaveLength(1)
    await race({ increment: 'count' })
    expect(await things.delete(id, { version: 1 })).toBeUndefined()
    expect(await things.getMany([id, 'none'])).toMatchObject([{ version: 2, count: 20 }])
    expect(await things.update('none', { by: 1 })).toBeUndefined()
  })

  test('an index on a list follows changes', async () => {
    const { id } = await add({ kind: 'a', tags: ['x', 'y'] })
    const { after } = await things.update(id, { kind: 'b', tags: ['y', 'z'] })
    expect(
      await found([
        { kind: 'a', tags: 'y' },
        { kind: 'b', tags: 'x' },
      ]),
    ).toEqual([])
    expect(await found({ kind: 'b', tags: 'z' })).toEqual([after])
  })

  test('an index that is declared later covers what is already there', async () => {
    const doc = { id: 'a', tags: ['x'] }
    await app.store.collection({ name: 'late' }).insert(doc)
    const late = app.store.collection({ name: 'late', lists: ['tags'], indexes: [['tags']] })
    await app.store.indexed()
    expect((await late.page({ tags: 'x' }, { limit: 1 })).items).toEqual([doc])
  })

  test('pages and streams merge alternatives, newest first, by index', async () => {
    const docs = []
    for (let n = 0; n < 450; n++) docs.push(await add({ kind: 'abc'[n % 3], tags: ['t'] }))
    const where = [{ kind: 'a' }, { kind: 'b', tags: 't' }]
    const expected = docs.filter(({ kind }) => kind !== 'c').reverse()
    const paged = []
    for (let cursor; cursor !== null;) {
      const page = await things.page(where, { limit: 50, cursor })
      paged.push(page.items)
      cursor = page.nextCursor
    }
    expect([paged.length, paged.flat()]).toEqual([6, expected])
    expect((await Readable.from(things.stream(where)).toArray()).flat()).toEqual(expected)
    expect(await things.page([], { limit: 1 })).toEqual({ items: [], nextCursor: null })
    for (const filter of [where, {}, { code: 'a' }]) await expectIndexed(things, filter)
  })

  test('id is a field like any other in a filter', async () => {
    const [first, second] = [await add({ kind: 'a' }), await add({ id: '5', kind: 'a' })]
    expect(await found({ id: first.id })).toEqual([first])
    expect(
      await found([
        { id: '5', kind: 'a' },
        { id: first.id, kind: 'b' },
      ]),
    ).toEqual([second])
    expect(await found({ id: 5 })).toEqual([])
    expect((await things.page({ id: first.id }, { limit: 1, cursor: first.id })).items).toEqual([])
    expect(await things.delete(first.id, { id: '5' })).toBeUndefined()
    expect(await things.delete(first.id, { id: first.id })).toEqual(first)
  })

  test('an increment counts from what is stored, with null as 0, and refuses text', async () => {
    const { id } = await add({ count: null, name: '5', deep: { a: 1 } })
    const increment = (changes, field = 'count') => things.update(id, changes, { increment: field })
    expect((await increment({})).after.count).toBe(1)
    const { after } = await increment({ count: 10, price: '$5', deep: { b: 2 } })
    expect(after).toEqual({ id, count: 2, name: '5', price: '$5', deep: { b: 2 } })
    await expect(increment({}, 'name')).rejects.toThrow()
    expect(await things.get(id)).toEqual(after)
  })

  test('a value matches only values of its own type', async () => {
    const values = [true, 1, '1', false, 0, '', '{"a":1}', null]
    await add({ kind: { a: 1 }, tags: [{ a: 1 }], other: { a: 1 } })
    const docs = await Promise.all(values.map((value) => add({ kind: value, tags: [value], other: value })))
    for (const [at, value] of values.entries()) {
      for (const where of [{ kind: value }, { tags: value, kind: value }])
        expect(await found(where)).toEqual([docs[at]])
      const holds = (where) =>
        Promise.all(docs.map(async ({ id }) => Boolean(await things.update(id, {}, { where }))))
      for (const where of [{ other: value }, { tags: value }])
        expect(await holds(where)).toEqual(values.map((other) => other === value))
    }
  })

  test('a list of 1,100 filters is one page, in order', async () => {
    const kinds = Array.from({ length: 1100 }, (_, n) => `k${(n * 7) % 1100}`)
    const docs = await pMap(kinds, (kind) => add({ kind }), { concurrency: 50 })
    const where = docs.map((_, n) => ({ kind: `k${n}` }))
    expect(await found(where)).toEqual(docs.toReversed().slice(0, 100))
    expect((await Readable.from(things.stream(where)).toArray()).flat()).toEqual(docs.toReversed())
  })

  test("a stream's batches are bounded in bytes", async () => {
    for (let n = 0; n < 40; n++) await add({ text: 'x'.repeat(1_000_000) })
    const sizes = await Readable.from(things.stream({}))
      .map((batch) => batch.length)
      .toArray()
    expect([sizes.reduce((a, b) => a + b), Math.max(...sizes)]).toEqual([40, 2])
  })

  test('a filter that no index serves, or that holds an operator, is refused', async () => {
    await expect(found({ other: 1 })).rejects.toThrow('No index')
    await expect(found({ kind: { $ne: 1 } })).rejects.toThrow('not a plain value')
  })

  test('of inserts that are made together, each stands or falls alone', async () => {
    const together = app.store.collection({ name: 'together', unique: ['code'] })
    await app.store.indexed()
    const outcomesOf = (docs) =>
      Promise.all(
        docs.map((doc) =>
          together.insert(doc).then(
            () => 'stored',
            ({ message }) => message,
          ),
        ),
      )
    expect(
      await outcomesOf([
        { id: 'a', code: 1 },
        { id: 'b', code: 1 },
        { id: 'a', code: 2 },
        { id: 'c', code: 3 },
      ]),
    ).toEqual(['stored', 'That code is already taken', 'That id is already taken', 'stored'])

    const circular = { id: 'e' }
    circular.self = { circular }
    const [before, bad, after] = await outcomesOf([{ id: 'd' }, circular, { id: 'f' }])
    expect([before, bad === 'stored', after, await together.count({})]).toEqual([
      'stored',
      false,
      'stored',
      4,
    ])

    // Too deep for MongoDB, which then refuses the whole command.
    const deep = { id: 'h', inner: Array.from({ length: 250 }).reduce((inner) => ({ inner }), {}) }
    const [first, , last] = await outcomesOf([{ id: 'g' }, deep, { id: 'i' }])
    expect([first, last]).toEqual(['stored', 'stored'])
  })

  test('expired documents go by themselves', async () => {
    if (!app.store.mongo)
      jest.useFakeTimers({
        doNotFake: [
          'setTimeout',
          'clearTimeout',
          'setImmediate',
          'nextTick',
          'queueMicrotask',
          'Date',
          'performance',
          'hrtime',
        ],
      })
    const { store } = await startApp(await emptyDatabase())
    const tickets = store.collection({ name: 'tickets', expires: 'until' })
    await store.indexed()
    await tickets.insert({ id: 'kept', until: new Date(Date.now() + 1500).toISOString() })
    await tickets.update('kept', { until: null })
    await wait(1500)
    await tickets.insert({ id: 'old', until: '2000-01-01T00:00:00.000Z' })
    await tickets.insert({ id: 'new', until: '2999-01-01T00:00:00.000Z' })
    if (!store.mongo) jest.advanceTimersByTime(60_000)
    jest.useRealTimers()
    await eventually(async () => !(await tickets.get('old')))
    expect(await tickets.get('kept')).toEqual({ id: 'kept', until: null })
    expect(await tickets.get('new')).toEqual({ id: 'new', until: '2999-01-01T00:00:00.000Z' })
  })

  describe('migrations', () => {
    const withSteps = (settings, names, ran = []) => {
      const migrations = names.map((name) => ({
        name,
        up: async () => (await wait(50), name === 'bad' ? Promise.reject(new Error('no')) : ran.push(name)),
      }))
      return startApp(settings, { modules: [moduleOf(() => ({}), { migrations })] })
    }

    test('run in order and once, even when two instances start together', async () => {
      const [settings, ran] = [await emptyDatabase(), []]
      await Promise.all([withSteps(settings, ['a', 'b'], ran), withSteps(settings, ['a', 'b'], ran)])
      await expect(withSteps(settings, ['a', 'b', 'c', 'bad'], ran)).rejects.toThrow(
        'The migration "bad" of "sample" failed: no',
      )
      await withSteps(settings, ['a', 'b', 'c', 'd'], ran)
      expect(ran).toEqual(['a', 'b', 'c', 'd'])
    })

    test('refuse data from a newer version before any of them runs', async () => {
      const settings = await emptyDatabase()
      await withSteps(settings, ['a', 'b'])
      const up = jest.fn()
      const modules = [
        moduleOf(() => ({}), { name: 'other', migrations: [{ name: 'x', up }] }),
        moduleOf(() => ({}), { migrations: [{ name: 'a', up }] }),
      ]
      await expect(startApp(settings, { modules })).rejects.toThrow(/"sample" is from a newer version.*"b"/)
      expect(up).not.toHaveBeenCalled()
    })
  })

  slowTest('after kill -9 in the middle of writes, every acknowledged one is there', async () => {
    const first = await startInstance(await emptyDatabase())
    const user = await first.register()
    const load = writeLoad(user)
    await load.more(200)
    await first.kill('SIGKILL')
    await load.stop()
    const second = await startInstance(first.env)
    expect(await allNoteIds(second)).toEqual(expect.arrayContaining(load.acknowledged))
    await second.as(user).get('/api/v1/users/me').expect(200)
  })
})
