import { readdirSync, readFileSync } from 'node:fs'
import { jest } from '@jest/globals'
import { onEachDatabase, slowTest, startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { startInstance } from '../../../../test/support/process.js'
import { eventually } from '../../../../test/support/servers.js'
import { createRepository } from '../infrastructure/repository.js'

afterEach(() => jest.restoreAllMocks())

onEachDatabase((emptyDatabase) => {
  let smtp
  const app = useApp(async () => ({
    ...(await emptyDatabase()),
    PUBLIC_URL: 'https://site.test',
    SMTP_URL: (smtp = await (await mailServer()).start()).url,
  }))
  const auth = (name, body?, as = app) => as.post(`/api/v1/auth/${name}`).send(body)
  const tokenFor = async ({ user }, page) => (await smtp.link(user.email, page)).searchParams.get('token')
  const resetToken = async (user) => (
    await auth('forgot-password', { email: user.user.email }),
    tokenFor(user, 'reset-password')
  )

  test('the emailed link confirms the email address once, and can be resent', async () => {
    const user = await app.register()
    await tokenFor(user, 'verify-email')
    await auth('resend-verification', undefined, user).expect(202)
    const token = await tokenFor(user, 'verify-email')
    expect(JSON.stringify(await createRepository(app.store).links.page({}, { limit: 100 }))).not.toContain(
      token,
    )
    await auth('reset-password', { token, password: 'another purpose' }).expect(422)
    await auth('verify-email', { token }).expect(204)
    await auth('verify-email', { token }).expect(422)
    expect((await user.get('/api/v1/users/me')).body.emailVerified).toBe(true)
  })

  test('a reset works once, and ends every session and every other link', async () => {
    const user = await app.register()
    const [older, token] = [await resetToken(user), await resetToken(user)]
    await auth('reset-password', { token, password: 'short' }).expect(422)
    const attempts = await Promise.all(
      [1, 2].map(() => auth('reset-password', { token, password: 'a new password' })),
    )
    expect(attempts.map(({ status }) => status).sort()).toEqual([204, 422])
    await auth('reset-password', { token: older, password: 'too late now' }).expect(422)
    await user.get('/api/v1/users/me').expect(401)
    await app.login(user.user.email, 'a new password')
  })

  test("whoever is signed in can't cancel a reset link by ending other sessions", async () => {
    const squatter = await app.register()
    const endOthers = () => squatter.post('/api/v1/sessions/end-others')
    const token = await resetToken(squatter)
    await endOthers().expect(204)
    await Promise.all([
      auth('reset-password', { token, password: 'a new password' }).expect(204),
      endOthers(),
    ])
    await squatter.get('/api/v1/users/me').expect(401)
    await auth('reset-password', { token, password: 'a second time' }).expect(422)
  })

  test("whoever has not proved the email address can't cancel a reset link by changing the password", async () => {
    const squatter = await app.register()
    const change = () => auth('password', { currentPassword: PASSWORD, newPassword: PASSWORD }, squatter)
    const token = await resetToken(squatter)
    await change().expect(204)
    await Promise.all([auth('reset-password', { token, password: 'a new password' }).expect(204), change()])
    await squatter.get('/api/v1/users/me').expect(401)
    await app.login(squatter.user.email, 'a new password')
  })

  test.each([
    [
      "the proved owner's new password",
      async (user) => {
        await auth('verify-email', { token: user.verifyToken }, user).expect(204)
        await auth('password', { currentPassword: PASSWORD, newPassword: PASSWORD }, user).expect(204)
      },
    ],
    [
      'a password that trusted code sets',
      ({ user }) =>
        app.modules
          .find(({ name }) => name === 'identity')
          .api.update(null, user.id, { password: PASSWORD }, {}),
    ],
    [
      'a sign-out by an admin',
      async ({ user }) => (await app.admin()).delete(`/api/v1/users/${user.id}/sessions`).expect(204),
    ],
    [
      'a suspension',
      async ({ user }) =>
        (await app.admin()).patch(`/api/v1/users/${user.id}`).send({ suspended: true }).expect(200),
    ],
  ])('%s cancels reset links', async (_, act) => {
    const user = await app.register()
    const verifyToken = await tokenFor(user, 'verify-email')
    const token = await resetToken(user)
    await act({ ...user, verifyToken })
    await auth('reset-password', { token, password: 'a new password' }).expect(422)
  })

  test('an email address that was confirmed from elsewhere can be confirmed again while signed in', async () => {
    const { api: identity } = app.modules.find(({ name }) => name === 'identity')
    // An account that is created with no request has no known IP address.
    const user = await identity.create({ email: 'elsewhere@example.com', name: 'Ann' }, {})
    const first = await tokenFor({ user }, 'verify-email')
    await auth('verify-email', { token: first }).expect(204)
    const ann = app.as(await identity.openSession(user, 'test', {}))
    await ann.get('/account').expect(/confirmed on another device/)
    await ann.post('/verify-email').type('form').send({ token: first }).expect(422)

    await auth('resend-verification', undefined, ann).expect(202)
    const token = await tokenFor(ann, 'verify-email')
    await auth('verify-email', { token }).expect(422, /where you are signed in/)
    await ann.post('/verify-email').type('form').send({ token }).expect(303)
    expect((await identity.find({ id: user.id })).ownsEmail).toBe(true)
  })

  test('a reset link lasts an hour', async () => {
    const token = await resetToken(await app.register())
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 3601_000)
    await auth('reset-password', { token, password: 'a new password' }).expect(422, /expired/)
  })

  test('links are built from PUBLIC_URL, never from Host', async () => {
    const { email } = (await app.register()).user
    await auth('forgot-password', { email }).set('Host', 'foe.test')
    expect((await smtp.link(email, 'reset-password')).origin).toBe('https://site.test')
  })
})

test('forgot-password does the same for any email address: it leaves the look-up to a job', async () => {
  const app = await startApp({ JOBS: 'off' })
  const ask = (email) => app.post('/api/v1/auth/forgot-password').send({ email }).expect(202)
  expect((await ask('admin@example.com')).text).toBe((await ask('nobody@example.com')).text)
  expect((await app.jobs.page('waiting', { limit: 9 })).items).toHaveLength(2)
  await app.runJobs()
  expect(readdirSync(`${app.config.DATA_DIR}/outbox`)).toHaveLength(1)
})

slowTest('mail survives kill -9, and no usable link is in the database', async () => {
  const smtp = await mailServer()
  const first = await startInstance({ SMTP_URL: smtp.url })
  const { user } = await first.register()
  await eventually(() => first.logs().some(({ message }) => message === 'A job failed, will retry'))
  await first.kill('SIGKILL')
  await smtp.start()
  const second = await startInstance(first.env)
  const token = (await smtp.link(user.email, 'verify-email')).searchParams.get('token')
  for (const name of ['shallot.db', 'shallot.db-wal'])
    expect(readFileSync(`${first.env.DATA_DIR}/${name}`).includes(token)).toBe(false)
  await second.post('/api/v1/auth/verify-email').send({ token }).expect(204)
})

test('a mail server that is down fails no registration, and gets the email when it is back', async () => {
  const smtp = await mailServer()
  const app = await startApp({ SMTP_URL: smtp.url })
  const { user } = await app.register()
  await eventually(() => app.logs.some(({ message }) => message === 'A job failed, will retry'))
  await smtp.start()
  expect((await smtp.link(user.email, 'verify-email')).pathname).toBe('/verify-email')
})

test('without SMTP_URL, emails are written to the outbox', async () => {
  const app = await startApp()
  const { user } = await app.register()
  await app.runJobs()
  const outbox = `${app.config.DATA_DIR}/outbox`
  const [name] = readdirSync(outbox)
  expect(name).toMatch(/\.eml$/)
  expect(readFileSync(`${outbox}/${name}`, 'utf8')).toMatch(
    new RegExp(`To:\\s+${user.email}.*/verify-email\\?token=[\\w-]{24}\\r\\n`, 's'),
  )
})
