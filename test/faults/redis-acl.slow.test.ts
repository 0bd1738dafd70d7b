import { readFileSync } from 'node:fs'
import { Redis } from 'ioredis'
import { REQUIRED_COMMANDS } from '../../src/platform/services/redis/required-commands.js'
import { describeWith, startApp } from '../support/app.js'
import { notes } from '../support/notes.js'
import { atEnd, eventually, freePort, startRedis, tempDir } from '../support/servers.js'

test('the manual lists every command that Redis must allow', () => {
  const rules = REQUIRED_COMMANDS.map((command) => `+${command.toLowerCase()}`).join(' ')
  expect(readFileSync('docs/guides/deployment.md', 'utf8').replace(/\s+/g, ' ')).toContain(rules)
})

describeWith('redis-server')('a Redis user', () => {
  async function userWith(...rules) {
    const { url } = await startRedis()
    const admin = new Redis(url)
    atEnd(() => admin.disconnect())
    await admin.acl('SETUSER', 'app', 'on', '>secret', '~shallot:*', ...rules)
    return { admin, REDIS_URL: url.replace('//', '//app:secret@') }
  }

  test.each([
    ['-@scripting', 'EVAL'],
    ['-xtrim', 'XTRIM'],
  ])('with %s stops the start, which names %s', async (rule, command) => {
    const { REDIS_URL } = await userWith('+@all', rule)
    await expect(startApp({ REDIS_URL })).rejects.toThrow(`REDIS_URL: Redis forbids ${command},`)
  })

  test('with only the listed commands carries events and rate limits', async () => {
    const { admin, REDIS_URL } = await userWith(...REQUIRED_COMMANDS.map((command) => `+${command}`))
    const settings = { REDIS_URL, DATA_DIR: tempDir() }
    const [one, other] = [
      await startApp(settings, { modules: [notes] }),
      await startApp(settings, { modules: [notes] }),
    ]
    const listener = await other.listen()
    await (await one.register()).post('/notes').send({ text: 'Hello' }).expect(201)
    expect(await listener.take(1)).toMatchObject([{ name: 'note.saved' }])
    expect(await admin.keys('shallot:limit:auth:*')).toHaveLength(1)
    await one.get('/health/ready').expect(/"redis":"ok"/)
  })

  test('that loses a command later is named in the log, and used again once it is allowed', async () => {
    const { admin, REDIS_URL } = await userWith('+@all')
    const app = await startApp({ REDIS_URL })
    await admin.acl('SETUSER', 'app', '-eval')
    await eventually(() => app.logs.some(({ message }) => message.startsWith('Redis forbids EVAL')))
    await admin.acl('SETUSER', 'app', '+eval')
    await eventually(() => app.get('/health/ready').expect(/"redis":"ok"/))
  })
})

describeWith('redis-server')('a Redis', () => {
  const renamed = (...commands) => commands.flatMap((command) => ['--rename-command', command, ''])

  test.each(['INFO', 'INFO HELLO CLIENT CONFIG'])('without %s is used', async (commands) => {
    const app = await startApp({ REDIS_URL: (await startRedis(renamed(...commands.split(' ')))).url })
    await app.get('/health/ready').expect(/"redis":"ok"/)
  })

  test.each([
    ['without XADD', renamed('XADD'), (url) => url, 'forbids XADD,'],
    ['without SELECT', renamed('SELECT'), (url) => `${url}/1`, 'refuses the database 1'],
    ['with a password that is missing', ['--requirepass', 'a'], (url) => url, 'refuses the login'],
    [
      'with a password that is missing, and no HELLO',
      ['--requirepass', 'a', ...renamed('HELLO')],
      (url) => url,
      'refuses the login',
    ],
    [
      'with another password',
      ['--requirepass', 'a'],
      (url) => url.replace('//', '//:b@'),
      'refuses the login',
    ],
  ])('%s stops the start', async (_, flags, urlOf, reason) => {
    const REDIS_URL = urlOf((await startRedis(flags)).url)
    await expect(startApp({ REDIS_URL })).rejects.toThrow(`REDIS_URL: Redis ${reason}`)
  })

  test('in cluster mode stops the start, before and after it has its slots', async () => {
    const { url } = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`])
    const admin = new Redis(url)
    atEnd(() => admin.disconnect())
    await expect(startApp({ REDIS_URL: url })).rejects.toThrow('REDIS_URL: Redis is in cluster mode')

    await admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383)
    await eventually(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'))
    await expect(startApp({ REDIS_URL: url })).rejects.toThrow('REDIS_URL: Redis is in cluster mode')
  })
})
