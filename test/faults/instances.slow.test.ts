import { Redis } from 'ioredis'
import { describeWith, startApp } from '../support/app.js'
import { notes } from '../support/notes.js'
import { startInstance } from '../support/process.js'
import { atEnd, eventually, startRedis, startReplicaSet } from '../support/servers.js'

const start = (settings) => startApp(settings, { modules: [notes] })
const cached = (app, path, text) => eventually(() => app.get(path).expect('X-Cache', 'HIT').expect(text))
const names = ({ items }) => items.map(({ name }) => name)

async function withCachedNote(app) {
  const user = await app.register()
  const { location } = (await user.post('/notes').send({ text: 'old' })).headers
  await cached(app, location, /old/)
  return { location, editOn: (other, text) => other.as(user).patch(location).send({ text }).expect(200) }
}

describeWith('mongod')('instances on one MongoDB database', () => {
  let mongo
  beforeAll(async () => (mongo = await startReplicaSet()))

  test('without Redis, cache nothing from the first write of the second, until one has stopped', async () => {
    const settings = { MONGODB_URL: mongo.newUrl() }
    const first = await start(settings)
    const { location, editOn } = await withCachedNote(first)
    const listener = await first.listen()

    const second = await start(settings)
    for (const [writer, reader, text] of [
      [second, first, 'one'],
      [second, first, 'two'],
      [first, second, 'three'],
      [first, second, 'four'],
    ]) {
      await editOn(writer, text)
      await reader.get(location).expect(RegExp(text)).expect('X-Cache', 'MISS')
    }
    expect(names(await eventually(() => listener.items.length === 3 && listener))).toEqual([
      'reset',
      'note.saved',
      'note.saved',
    ])

    const staying = await second.listen()
    await first.stop()
    await cached(second, location, /four/)
    await eventually(() => expect(names(staying)).toEqual(['reset']))
  })

  test('one that was paused while another came and went serves nothing stale', async () => {
    const settings = { MONGODB_URL: mongo.newUrl() }
    const paused = await startInstance(settings)
    const { location, editOn } = await withCachedNote(paused)

    paused.process.kill('SIGSTOP')
    const other = await start(settings)
    await editOn(other, 'new')
    await other.stop()
    paused.process.kill('SIGCONT')
    await paused.get(location).expect(/new/)
    await cached(paused, location, /new/)
  })

  test('caches come back after the other is killed', async () => {
    const settings = { MONGODB_URL: mongo.newUrl() }
    const survivor = await start(settings)
    const { location, editOn } = await withCachedNote(survivor)
    const doomed = await startInstance(settings)
    await editOn(doomed, 'new')
    await doomed.kill('SIGKILL')
    await cached(survivor, location, /new/)
  })

  describeWith('redis-server')('of which one has Redis', () => {
    test('and the other has none, neither serves anything stale', async () => {
      const MONGODB_URL = mongo.newUrl()
      const withRedis = await start({ MONGODB_URL, REDIS_URL: (await startRedis()).url })
      const { location, editOn } = await withCachedNote(withRedis)
      const without = await start({ MONGODB_URL })
      await editOn(without, 'one')
      for (const app of [withRedis, without]) await app.get(location).expect(/one/)
      await editOn(withRedis, 'two')
      await without.get(location).expect(/two/)
      await withRedis.get('/health/ready').expect(/"redis":"ok"/)
    })

    test('and the other loses it, the first stops caching until it is back', async () => {
      const [MONGODB_URL, { url }] = [mongo.newUrl(), await startRedis()]
      const admin = new Redis(url)
      atEnd(() => admin.disconnect())
      await admin.acl('SETUSER', 'app', 'on', '>secret', '~*', '+@all')
      const healthy = await start({ MONGODB_URL, REDIS_URL: url })
      const cutOff = await start({ MONGODB_URL, REDIS_URL: url.replace('//', '//app:secret@') })
      const { location, editOn } = await withCachedNote(healthy)

      await admin.acl('SETUSER', 'app', '-@all')
      await eventually(() => !healthy.events.isConnected())
      for (const text of ['one', 'two']) {
        await editOn(cutOff, text)
        await healthy.get(location).expect(RegExp(text))
      }
      await admin.acl('SETUSER', 'app', '+@all')
      await cached(healthy, location, /two/)
    })
  })
})
