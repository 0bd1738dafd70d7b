import { randomBytes } from 'node:crypto'
import dns from 'node:dns'
import { jest } from '@jest/globals'
import { loadConfig } from '../src/index.js'
import { createTransport } from '../src/platform/services/mail/transport.js'
import { onEachDatabase, slowTest, startApp } from './support/app.js'
import { mailServer } from './support/mail.js'
import { eventually } from './support/servers.js'

const MAIL = { to: 'a@a.test', subject: 'A', text: 'A' }
const HOURS = { inSeconds: 4 * 3600 }
const refusal = (responseCode, text = 'No') => Object.assign(new Error(text), { responseCode })
const jobsIn = async ({ jobs }, state) => (await jobs.page(state, { limit: 10 })).items
const refusing = {
  recipient: (error) => ({ onRcptTo: (_, __, done) => done(error) }),
  message: (error) => ({ onData: (stream, _, done) => stream.resume().on('end', () => done(error)) }),
}
const login = (url) => url.replace('//', '//user:password@')

async function start(options = {}, settings = {}) {
  const smtp = await (await mailServer({ allowInsecureAuth: true, ...options })).start()
  const SMTP_URL = options.onAuth ? login(smtp.url) : smtp.url
  const app = await startApp({ JOBS: 'off', SMTP_URL, ...settings })
  return { app, smtp, job: app.jobs.define('test.mail', { run: (mail) => app.mail.deliver(mail) }) }
}

describe('a refusal', () => {
  test.each([
    ['onConnect', 554, 'No'],
    ['onAuth', 535, 'No'],
    ['onMailFrom', 550, 'No'],
    ['onRcptTo', 451, 'No'],
    ['onRcptTo', 530, 'Log in first'],
    ['onRcptTo', 554, '5.7.1 No relaying'],
    ['onRcptTo', 554, '5.7.1 <a@a.test>: Recipient address rejected: Access denied'],
    ['onRcptTo', 550, 'relay not permitted'],
    ['onRcptTo', 550, 'Sender verify failed'],
  ])('in %s with %i %s is shown and retried', async (hook, code, text) => {
    let error = refusal(code, text)
    const { app, smtp, job } = await start({ [hook]: (...args) => args.at(-1)(error, { user: 'user' }) })
    await job.enqueue(MAIL)
    await app.runJobs()
    expect(await jobsIn(app, 'waiting')).toMatchObject([
      { error: expect.stringContaining(`${code} ${text}`) },
    ])
    error = null
    await app.runJobs(HOURS)
    expect([smtp.mails.length, await jobsIn(app, 'failed')]).toEqual([1, []])
  })

  test.each([
    [550, '5.7.60 SMTP; Client does not have permissions to send as this sender'],
    [550, '5.4.5 Daily user sending limit exceeded'],
    [550, 'Daily sending quota exceeded'],
    [554, 'Message rejected: Email address is not verified'],
  ])('after the message with %i %s is shown and retried', async (code, text) => {
    const { app, job } = await start(refusing.message(refusal(code, text)))
    await job.enqueue(MAIL)
    await app.runJobs()
    expect([await jobsIn(app, 'waiting'), await jobsIn(app, 'failed')]).toMatchObject([
      [{ name: 'test.mail', error: expect.stringContaining(`${code} ${text}`) }],
      [],
    ])
  })

  test.each([
    ['recipient', 550, 'No such user'],
    ['recipient', 550, '<sender@relay.test> is unknown at relay.test'],
    ['recipient', 550, '5.1.1 User unknown in relay recipient table'],
    ['recipient', 550, '5.7.1 Recipient address rejected: mailbox disabled'],
    ['recipient', 552, 'Mailbox quota exceeded'],
    ['message', 552, 'Message size exceeds the limit'],
    ['message', 554, 'Spam'],
    ['message', 554, '5.7.1 Message rejected as spam'],
  ])('of the %s with %i %s is final, and only its record is kept', async (what, code, text) => {
    const { app, job } = await start(refusing[what](refusal(code, text)))
    await job.enqueue({ ...MAIL, text: 'The body' })
    app.mail.send(async () => ({ ...MAIL, text: 'The body'.repeat(100_000) }))
    await app.runJobs()
    const failed = await jobsIn(app, 'failed')
    const error = expect.stringMatching(`"A" to a@a.test was refused.*${code} ${text}`)
    expect(failed).toMatchObject(Array(2).fill({ name: 'platform.refused-mail', error }))
    expect(JSON.stringify(failed)).not.toContain('The body')
    const parts = app.store.collections()['platform-mail-parts']
    expect([await jobsIn(app, 'waiting'), await parts.count({})]).toEqual([[], 0])
  })

  test('of one email lets its job succeed, and a retry of the record sends nothing', async () => {
    const onRcptTo = ({ address }, _, done) => done(address === 'gone@a.test' ? refusal(550) : null)
    const [{ app, smtp }, refused] = [await start({ onRcptTo }), []]
    async function run() {
      for (const to of ['a@a.test', 'gone@a.test', 'b@a.test'])
        await app.mail.deliver({ ...MAIL, to }, { onRefused: () => refused.push(to) })
    }
    await app.jobs.define('test.loop', { run }).enqueue()
    await app.runJobs(HOURS)
    const [{ id, error }] = await jobsIn(app, 'failed')
    await app.jobs.retry(id)
    await app.runJobs(HOURS)
    expect([smtp.mails.map(({ to }) => to.text), refused]).toEqual([
      ['a@a.test', 'b@a.test'],
      ['gone@a.test'],
    ])
    expect(await jobsIn(app, 'failed')).toMatchObject([{ id, name: 'platform.refused-mail', error }])
  })

  test('of some recipients is retried for them alone', async () => {
    const [codes, accepted] = [{ 'a@a.test': [451, 451], 'gone@a.test': Array(4).fill(550) }, []]
    function onRcptTo({ address }, _, done) {
      const code = codes[address]?.shift()
      if (!code) accepted.push(address)
      done(code && refusal(code))
    }
    const senders = new Set()
    const onMailFrom = ({ address }, _, done) => (senders.add(address), done())
    const { app, smtp, job } = await start({ onRcptTo, onMailFrom }, { MAIL_FROM: 'Tea <tea@a.test>' })
    await job.enqueue({ ...MAIL, cc: 'gone@a.test', bcc: 'copy@a.test' })
    await app.runJobs(HOURS)
    expect(accepted).toEqual(['copy@a.test', 'a@a.test'])

    expect(await jobsIn(app, 'failed')).toMatchObject([
      { error: expect.stringContaining('to gone@a.test was') },
    ])
    expect([...senders]).toEqual(['tea@a.test'])
    const { messageId } = smtp.mails[0]
    expect(smtp.mails).toMatchObject(
      Array(2).fill({ messageId, to: { text: 'a@a.test' }, cc: { text: 'gone@a.test' } }),
    )
    expect(smtp.mails.filter(({ bcc }) => bcc)).toEqual([])
  })
})

slowTest('a server that greets after 6 s, or answers 16 s after the message, gets one copy', async () => {
  let copies = 0
  const onData = (stream, _, done) => stream.resume().on('end', () => (copies++, setTimeout(done, 16_000)))
  const [lateGreeting, lateAnswer] = [
    await start({ onConnect: (_, done) => setTimeout(done, 6000) }),
    await start({ onData }),
  ]
  await Promise.all([lateGreeting, lateAnswer].map(({ app }) => app.mail.deliver(MAIL)))
  expect([lateGreeting.smtp.mails.length, copies]).toEqual([1, 1])
})

test("a job's time limit closes its connection, so that the retry does not overlap it", async () => {
  let isClosed = false
  const { app } = await start({ onMailFrom() {}, onClose: () => (isClosed = true) })
  const run = () => app.mail.deliver(MAIL)
  await app.jobs.define('test.hasty', { attempts: 1, timeoutSeconds: 1, run }).enqueue()
  await app.runJobs()
  await eventually(() => isClosed)
})

test('stalled sessions do not hold up a password reset, or the emails of mail.send', async () => {
  const held = []
  const onRcptTo = ({ address }, _, done) => (address.startsWith('stalled') ? held.push(done) : done())
  const smtp = await (await mailServer({ onRcptTo })).start()
  const app = await startApp({ SMTP_URL: smtp.url })
  const { user } = await app.register()
  for (let n = 0; n < 6; n++) {
    await app.register({ email: `stalled${n}@example.com` })
    app.mail.send(async () => ({ ...MAIL, to: 'stalled@a.test' }))
  }
  await eventually(() => held.length === 12)
  await app.post('/api/v1/auth/forgot-password').send({ email: user.email })
  app.mail.send(async () => MAIL)
  await smtp.link(user.email, 'reset-password')
  await eventually(() => smtp.mails.some(({ to }) => to.text === MAIL.to))
  for (const done of held) done()
})

describe('the password', () => {
  afterEach(() => jest.restoreAllMocks())

  /** Resolves to whether each login was over TLS, and to the error. Every name leads to the test's own server. */
  async function sendTo(host, query = '', options = {}) {
    const logins = []
    const onAuth = (_, { secure }, done) => (logins.push(secure), done(null, { user: 'user' }))
    const smtp = await (await mailServer({ onAuth, allowInsecureAuth: true, ...options })).start()
    jest.spyOn(dns.Resolver.prototype, 'resolve4').mockImplementation((_, done) => done(null, ['127.0.0.1']))
    jest.spyOn(dns.Resolver.prototype, 'resolve6').mockImplementation((_, done) => done(null, []))
    const SMTP_URL = `${login(smtp.url).replace('127.0.0.1', host)}?allowInternalNetworkInterfaces=true${query}`
    const send = await createTransport(loadConfig({ SMTP_URL }))
    return [
      logins,
      await send(MAIL).then(
        () => 'sent',
        ({ code }) => code,
      ),
    ]
  }

  test.each(['', '&requireTLS=false', '&ignoreTLS=true'])(
    'is not sent to a server with no STARTTLS (%s)',
    async (query) => expect(await sendTo('mail.test', query)).toEqual([[], 'ETLS']),
  )

  test('is sent after STARTTLS', async () => {
    // smtp-server warns of its built-in certificate.
    jest.spyOn(console, 'error').mockImplementation(() => {})
    const outcome = await sendTo('mail.test', '&tls.rejectUnauthorized=false', { disabledCommands: [] })
    expect(outcome).toEqual([[true], 'sent'])
  })

  test.each(['127.0.0.1', 'localhost'])('is sent in clear text to %s', async (host) =>
    expect(await sendTo(host)).toEqual([[false], 'sent']),
  )
})

onEachDatabase((emptyDatabase) => {
  test('mail.send stores a large email, encrypted, for any instance to send, and then leaves nothing', async () => {
    const settings = { ...(await emptyDatabase()), ENCRYPTION_KEY: 'k'.repeat(44) }
    const first = await start({}, settings)
    const attachments = [
      { filename: 'a.bin', content: randomBytes(1_500_000) },
      { filename: 'b.txt', content: 'På ære 😀' },
    ]
    first.app.mail.send(async () => ({ ...MAIL, attachments }))
    first.app.mail.send(async () => undefined)
    await first.app.stop()

    const { app, smtp } = await start({}, settings)
    const parts = app.store.collections()['platform-mail-parts']
    const [stored, { items }] = [await jobsIn(app, 'waiting'), await parts.page({}, { limit: 9 })]
    expect(await app.store.collections()['platform-job-data'].get(stored[0].id)).toMatchObject({
      json: expect.stringContaining('"encrypted:'),
    })
    expect(items.map(({ text }) => text.slice(0, 10))).toEqual(Array(3).fill('encrypted:'))

    await app.runJobs()
    expect([first.smtp.mails.length, smtp.mails.length]).toEqual([0, 1])
    const [binary, text] = smtp.mails[0].attachments.map(({ content }) => content)
    expect([binary.equals(attachments[0].content), `${text}`]).toEqual([true, 'På ære 😀'])
    expect([await jobsIn(app, 'waiting'), await parts.count({})]).toEqual([[], 0])
  })

  test('a refusal and a stored email that failed expire after 30 days, and other failed jobs stay', async () => {
    const onRcptTo = ({ address }, _, done) => done(refusal(address === 'gone@a.test' ? 550 : 451))
    const { app } = await start({ onRcptTo }, await emptyDatabase())
    for (const to of ['gone@a.test', 'a@a.test']) app.mail.send(async () => ({ ...MAIL, to }))
    await app.jobs.define('test.other', { attempts: 1, run: () => Promise.reject(new Error('No')) }).enqueue()
    await app.runJobs(HOURS)
    const failed = Object.fromEntries((await jobsIn(app, 'failed')).map((job) => [job.name, job]))
    for (const name of ['platform.refused-mail', 'platform.send-mail'])
      expect((Date.parse(failed[name].expiresAt) - Date.now()) / 86_400_000).toBeCloseTo(30)
    expect(failed['test.other'].expiresAt).toBeNull()

    await app.jobs.retry(failed['platform.send-mail'].id)
    expect(await jobsIn(app, 'waiting')).toMatchObject([{ expiresAt: null }])
  })
})

test("a refused email of identity's leaves no link in the database, even if the server quotes it", async () => {
  const { app } = await start(refusing.message(refusal(554, 'Spam: http://a.test/verify-email?token=s3cret')))
  const { user } = await app.register()
  await app.runJobs(HOURS)
  const failed = await jobsIn(app, 'failed')
  expect(failed).toMatchObject([
    { name: 'platform.refused-mail', error: expect.stringContaining(user.email) },
  ])
  expect(JSON.stringify(failed)).not.toMatch(/token=(?!\[redacted)/)
})

describe('MAIL_FROM', () => {
  const address = 'tea@example.com'

  async function sentWith(MAIL_FROM) {
    let envelope
    const onMailFrom = (from, _session, done) => ((envelope = from.address), done())
    const smtp = await (await mailServer({ onMailFrom })).start()
    const send = await createTransport(loadConfig({ SMTP_URL: smtp.url, MAIL_FROM }))
    await send({ to: 'a@a.test', subject: 'A', text: 'A' })
    return { envelope, from: smtp.mails[0].from.value }
  }

  test.each([
    'Tea (EU)',
    'Tea: News',
    'Tea; Coffee',
    'Tea, Inc.',
    'Thé :)',
    'We <3 Tea',
    '5" Tea',
    'Tea @ Home',
  ])('keeps the name %s as written', async (name) => {
    expect(await sentWith(`${name} <${address}>`)).toEqual({ envelope: address, from: [{ name, address }] })
  })

  test.each([
    ['tea@example.com', ''],
    ['<tea@example.com>', ''],
    ['tea@example.com (Tea)', 'Tea'],
    ['Tea< tea@example.com > ', 'Tea'],
    ['"Tea (EU)" <tea@example.com>', 'Tea (EU)'],
    ['"Tea, Inc." (EU) <tea@example.com>', 'Tea, Inc. (EU)'],
    ['"The \\"Tea\\" Shop" <tea@example.com>', 'The "Tea" Shop'],
    ['Tea (EU) <tea@example.com> (a comment)', 'Tea (EU)'],
  ])('reads %s', async (value, name) => {
    expect(await sentWith(value)).toEqual({ envelope: address, from: [{ name, address }] })
  })

  test.each([`Tea <${address}>, Bo <bo@example.com>`, `${address}, Bo <bo@example.com>`])(
    'reads %s as a list',
    async (value) => {
      const { envelope, from } = await sentWith(value)
      expect([envelope, from.map(({ address }) => address)]).toEqual([address, [address, 'bo@example.com']])
    },
  )
})
