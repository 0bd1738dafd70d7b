import { expose, Joi, newId, resolver, route, useCase } from '../../src/index.js'
import { matcherOf } from '../../src/platform/services/events/event.js'
import { moduleOf, onEachDatabase, startApp } from '../support/app.js'
import { fc } from '../support/property.js'
import { eventually } from '../support/servers.js'

const ISO_TIME = expect.stringMatching(/^\d{4}-.*Z$/)

test('every handler gets the same id, time, actor and organisation, on every transport', async () => {
  const seen = { on: [], beforeCommit: [], subscribe: [] }
  function setup({ events }) {
    events.on('thing.made', (event) => seen.on.push(event))
    events.beforeCommit('thing.made', (event) => seen.beforeCommit.push(event))
    events.subscribe('thing.made', 'note', (event) => seen.subscribe.push(event))
    const make = useCase({
      access: 'public',
      input: Joi.object(),
      run: () =>
        events.publish({ name: 'thing.made', data: {}, orgId: '7', id: 'forged', actorId: 'forged' }),
    })
    return {
      routes: [expose(make, { method: 'POST', path: '/things', summary: 'Make', status: 204 })],
      channels: { make },
      graphql: {
        typeDefs: 'extend type Mutation { make: Boolean }',
        resolvers: { Mutation: { make: resolver(make) } },
      },
    }
  }
  const app = await startApp({ JOBS: 'off' }, { modules: [moduleOf(setup)] })
  const ann = await app.register()
  await ann.post('/things').expect(204)
  await ann.graphql('mutation { make }')
  await (await ann.connect()).call('make')
  await app.post('/things').expect(204)
  await app.runJobs()

  const expected = (actorId) => ({
    name: 'thing.made',
    data: {},
    orgId: '7',
    id: expect.any(String),
    at: ISO_TIME,
    actorId,
  })
  expect(seen.on).toEqual([ann.user.id, ann.user.id, ann.user.id, null].map(expected))
  expect(new Set(seen.on.map(({ id }) => id)).size).toBe(4)
  expect(seen.beforeCommit).toEqual(seen.on)
  expect(seen.subscribe.sort((a, b) => a.id.localeCompare(b.id))).toEqual(seen.on)
})

test("the actor is a use case's own when it is called for someone else, and null in a job", async () => {
  const actors = {}
  function setup({ events }) {
    events.on('thing.*', ({ name, actorId }) => (actors[name] = actorId))
    events.subscribe('thing.made', 'next', () => events.publish({ name: 'thing.processed', data: {} }))
    const make = useCase({
      access: 'signed-in',
      input: Joi.object(),
      run: () => events.publish({ name: 'thing.made', data: {} }),
    })
    async function handle({ actor }) {
      await make({ ...actor, id: 'other' }, {})
      await events.publish({ name: 'thing.requested', data: {} })
    }
    return {
      routes: [
        route({ method: 'POST', path: '/things', summary: 'Make', access: 'signed-in', status: 204, handle }),
      ],
    }
  }
  const ann = await (await startApp({}, { modules: [moduleOf(setup)] })).register()
  await ann.post('/things').expect(204)
  await eventually(() => 'thing.processed' in actors)
  expect(actors).toEqual({ 'thing.made': 'other', 'thing.requested': ann.user.id, 'thing.processed': null })
})

test('in a pattern, only * is special', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab.+?()[]\\^$|-\né😀') })
  const property = fc.property(text, text, text, (start, middle, name) => {
    expect(matcherOf(`${start}*`)(name)).toBe(name.startsWith(start))
    expect(matcherOf(`${start}*${name}`)(start + middle + name)).toBe(true)
  })
  fc.assert(property)
})

onEachDatabase((emptyDatabase) => {
  const start = async (setup) =>
    startApp(
      { ...(await emptyDatabase()), JOBS: 'off' },
      { modules: [moduleOf((platform) => (setup(platform), {}))] },
    )

  test('wildcard subscribers run, and an event that is filtered out writes nothing', async () => {
    const seen = { topic: [], all: [] }
    const { events, store, runJobs } = await start(({ events }) => {
      events.subscribe('thing.*', 'topic', ({ name }) => seen.topic.push(name))
      events.subscribe('*', 'all', ({ name }) => seen.all.push(name), {
        filter: async ({ orgId }) => orgId === '7',
      })
    })
    await runJobs()
    let writes = 0
    store.onWrite(() => writes++)
    await events.publish({ name: 'things.made', data: {} })
    expect(writes).toBe(0)

    await events.publish({ name: 'thing.made', data: {} })
    await events.publish({ name: 'other.made', data: {}, orgId: '7' })
    await runJobs()
    expect(seen).toEqual({ topic: ['thing.made'], all: ['other.made'] })
  })

  test("a beforeCommit handler's writes are committed or rolled back with the publisher's", async () => {
    let things, entries
    const delivered = []
    const { events, store } = await start(({ events, store }) => {
      things = store.collection({ name: 'things' })
      entries = store.collection({ name: 'entries' })
      events.on('thing.*', ({ name }) => delivered.push(name))
      events.beforeCommit('thing.*', async ({ id, name }) => {
        await entries.insert({ id })
        if (name === 'thing.refused') throw new Error('Refused')
      })
    })
    const write = (name) =>
      events.withTransaction(name, async () => {
        await things.insert({ id: newId() })
        await events.publish({ name, data: {} })
      })
    await write('thing.made')
    await expect(write('thing.refused')).rejects.toThrow('Refused')
    expect([await things.count({}), await entries.count({}), delivered]).toEqual([1, 1, ['thing.made']])
    expect(await events.withTransaction('unwanted.event', async () => store.inTransaction())).toBe(true)
  })
})
