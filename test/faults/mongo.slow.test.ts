import { createSocket } from 'node:dgram'
import dns from 'node:dns'
import { once } from 'node:events'
import { MongoClient } from 'mongodb'
import { describeWith, startApp } from '../support/app.js'
import { notes } from '../support/notes.js'
import { adminCommand, atEnd, emptyMongoUrl, eventually, startReplicaSet } from '../support/servers.js'

async function connect(url) {
  const client = await MongoClient.connect(url)
  atEnd(() => client.close())
  return client
}

/**
 * Becomes this process's DNS server. It answers the first SRV queries with the response codes in `failures`, and later
 * ones with 127.0.0.1 and `port`. It has no other records.
 */
async function serveSrvRecord(port, failures) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1')
  socket.on('message', (query, from) => {
    const nameEnd = query.indexOf(0, 12) + 1
    const isSrv = query.readUInt16BE(nameEnd) === 33
    const code = (isSrv && failures.shift()) || 0
    const target = [...Buffer.from('\x03127\x010\x010\x011\x00')]
    // A pointer to the question's name, type SRV, class IN, no TTL, and then the length, priority, weight and port.
    const record = [
      0xc0,
      12,
      0,
      33,
      0,
      1,
      0,
      0,
      0,
      0,
      0,
      6 + target.length,
      0,
      0,
      0,
      0,
      port >> 8,
      port & 255,
      ...target,
    ]
    const hasRecord = isSrv && code === 0
    const header = [query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, Number(hasRecord), 0, 0, 0, 0]
    const reply = [...header, ...query.subarray(12, nameEnd + 4), ...(hasRecord ? record : [])]
    socket.send(Buffer.from(reply), from.port, from.address)
  })
  await once(socket, 'listening')
  const servers = dns.promises.getServers()
  dns.promises.setServers([`127.0.0.1:${socket.address().port}`])
  atEnd(() => (dns.promises.setServers(servers), socket.close()))
}

describeWith('mongod')('MongoDB', () => {
  test('is waited for while the DNS lookup of a mongodb+srv URL fails', async () => {
    const [SERVFAIL, NXDOMAIN] = [2, 3]
    await serveSrvRecord((await startReplicaSet()).port, [NXDOMAIN, ...Array(4).fill(SERVFAIL)])
    // The driver takes a record only if its host is in the URL's domain, as 127.0.0.1 is in this one.
    const app = await startApp({ MONGODB_URL: 'mongodb+srv://db.0.0.1/shop?tls=false' })
    await app.get('/health/ready').expect(200)
    const reasons = app.logs
      .filter(({ message }) => message.startsWith('Waiting'))
      .map(({ reason }) => reason)
    expect(reasons.join()).toMatch(/querySrv ENOTFOUND.*querySrv ESERVFAIL/)
  })

  test('is overloaded or cannot reach a shard: 503, though another error is still a 500', async () => {
    const mongo = await startReplicaSet()
    const app = await startApp({ MONGODB_URL: mongo.newUrl() }, { modules: [notes] })
    const user = await app.register()
    async function statusesWith(failure) {
      const namespace = `${app.store.mongo.databaseName}.notes`
      const data = { failCommands: ['find', 'aggregate', 'insert'], namespace, ...failure }
      await adminCommand(mongo, { configureFailPoint: 'failCommand', mode: 'alwaysOn', data })
      return [(await app.get('/notes')).status, (await user.post('/notes').send({ text: 'a' })).status]
    }

    for (const errorCode of [6, 7, 133, 134, 9001, 462, 463])
      expect([errorCode, await statusesWith({ errorCode })]).toEqual([errorCode, [503, 503]])
    expect(await statusesWith({ errorCode: 8, errorLabels: ['SystemOverloadedError'] })).toEqual([503, 503])
    expect(await statusesWith({ errorCode: 8 })).toEqual([500, 500])
  })

  test('is told the time limit of each operation, so that it stops what was given up on', async () => {
    const { store } = await startApp({ MONGODB_URL: await emptyMongoUrl() })
    const things = store.collection({ name: 'things' })
    await store.mongo.command({ profile: 2 })
    await things.insert({ id: 'a' })
    await things.get('a')
    await things.getMany(['a'])
    await things.update('a', { b: 1 })
    await things.page({}, { limit: 1 })
    for await (const batch of things.stream({})) expect(batch).toHaveLength(1)
    await things.delete('a')
    const seen = await store.mongo
      .collection('system.profile')
      .find({ ns: /things$/ })
      .toArray()
    expect(seen.map(({ command }) => command.maxTimeMS)).toEqual(Array(8).fill(4000))
  })

  test('is read at its primary whatever the URL says, and each ignored option is named', async () => {
    const options = 'readPreference=secondaryPreferred&maxStalenessSeconds=120&w=1&journal=true&appName=mine'
    const { store, logs } = await startApp({
      MONGODB_URL: `mongodb://127.0.0.1:${(await startReplicaSet()).port}?${options}`,
    })
    const { readPreference, writeConcern, databaseName, client } = store.mongo
    expect([readPreference.mode, writeConcern.w, writeConcern.journal]).toEqual(['primary', 'majority', true])
    expect([databaseName, client.options.appName]).toEqual(['shallot', 'mine'])
    const ignored = logs.flatMap(({ message }) => /the option (\w+) is ignored/.exec(message)?.[1] ?? [])
    expect(ignored).toEqual(['readPreference', 'maxStalenessSeconds', 'w'])
  })

  test('drops its user: 503 and not ready, until the user is back', async () => {
    const host = `127.0.0.1:${(await startReplicaSet({ auth: true })).port}`
    await (
      await connect(`mongodb://${host}`)
    )
      .db('admin')
      .command({ createUser: 'root', pwd: 'a', roles: ['root'] })
    const db = (await connect(`mongodb://root:a@${host}`)).db('shop')
    const createUser = () => db.command({ createUser: 'app', pwd: 'b', roles: ['readWrite'] })
    await createUser()
    await expect(startApp({ MONGODB_URL: `mongodb://${host}/shop` })).rejects.toThrow(
      /^MONGODB_URL: .*authentication/,
    )

    const app = await startApp({ MONGODB_URL: `mongodb://app:b@${host}/shop` }, { modules: [notes] })
    await db.command({ dropUser: 'app' })
    for (const path of ['/notes', '/health/ready']) await app.get(path).expect(503)
    await createUser()
    for (const path of ['/notes', '/health/ready']) await eventually(() => app.get(path).expect(200))

    const user = await app.register()
    await db.command({ updateUser: 'app', roles: ['read'] })
    await user.post('/notes').send({ text: 'a' }).expect(503)
    await app.get('/health/ready').expect(503)
  })
})
