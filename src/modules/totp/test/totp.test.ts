import { onEachDatabase, securityEventsOf, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { codeOf, signInWith, ticketFor, TOTP, turnOn } from './support.js'

const ME = '/api/v1/users/me'

// Each test starts at the beginning of a step, so that no code expires during it.
beforeEach(() => setClockAhead(30 - ((Date.now() / 1000) % 30)))

onEachDatabase((emptyDatabase) => {
  let smtp
  const app = useApp(async () => ({
    ...(await emptyDatabase()),
    SMTP_URL: (smtp = await (await mailServer()).start()).url,
  }))
  const newUser = async () => turnOn(await app.register())

  test('set-up needs the password, changes nothing until a code is right, and then ends other sessions', async () => {
    const ann = await app.register()
    await ann.post(`${TOTP}/confirm`).send({ code: '123456' }).expect(409)
    await ann.post(TOTP).send({ password: 'wrong' }).expect(422)
    const { secret, uri } = (await ann.post(TOTP).send({ password: PASSWORD }).expect(201)).body
    expect([
      decodeURIComponent(uri).includes(ann.user.email),
      new URL(uri).searchParams.get('secret'),
    ]).toEqual([true, secret])
    const other = await app.login(ann.user.email)
    await ann
      .post(`${TOTP}/confirm`)
      .send({ code: codeOf(secret, 5) })
      .expect(422)
    await ann.get(TOTP).expect(200, { enabled: false, recoveryCodesLeft: 0 })

    await ann
      .post(`${TOTP}/confirm`)
      .send({ code: codeOf(secret) })
      .expect(200)
    await ann.get(TOTP).expect(200, { enabled: true, recoveryCodesLeft: 10 })
    await other.get(ME).expect(401)
    await ann.post(TOTP).send({ password: PASSWORD }).expect(409)
    expect((await smtp.next(ann.user.email, /turned on/)).text).not.toContain(secret)
  })

  test('a code is accepted one step either way, with spaces, and once', async () => {
    const ann = await newUser()
    const statuses = []
    for (const steps of [0, -2, 2, 1, 1, -1, -1])
      statuses.push(await signInWith(app, ann, codeOf(ann.secret, steps).replace(/^.../, ' $& ')))
    expect(statuses).toEqual([422, 422, 422, 200, 422, 200, 422])
    expect(await securityEventsOf(app)).toContainEqual(
      expect.objectContaining({ event: 'user.sign-in-failed', userId: ann.user.id, method: 'totp' }),
    )
  })

  test('a ticket survives a wrong code, gives tokens once, and is no token itself', async () => {
    const ann = await newUser()
    const ticket = await ticketFor(app, ann)
    const verify = (code) => app.post(`${TOTP}/verify`).send({ ticket, code })
    await app.as({ accessToken: ticket }).get(ME).expect(401)
    await verify('😀😀😀').expect(422)
    const { body } = await verify(codeOf(ann.secret, 1)).expect(200)
    await app.as(body).get(ME).expect(200)
    await verify(ann.recoveryCodes[0]).expect(401)
  })

  test('a recovery code works once, however it is typed, until the codes are replaced', async () => {
    const ann = await newUser()
    const [first, second, third] = ann.recoveryCodes
    expect(await signInWith(app, ann, first.toUpperCase().replaceAll('-', ' '))).toBe(200)
    expect(await signInWith(app, ann, first)).toBe(422)
    await smtp.next(ann.user.email, /recovery code was used/)
    const { body } = await ann
      .post(`${TOTP}/recovery-codes`)
      .send({ password: PASSWORD, code: second })
      .expect(200)
    expect([await signInWith(app, ann, third), await signInWith(app, ann, body.recoveryCodes[0])]).toEqual([
      422, 200,
    ])
    await smtp.next(ann.user.email, /were replaced/)
  })

  test('turning it off needs the password and a code', async () => {
    const ann = await newUser()
    const disable = (password, code) => ann.post(`${TOTP}/disable`).send({ password, code })
    await disable('wrong', codeOf(ann.secret, 1)).expect(422)
    await disable(PASSWORD, codeOf(ann.secret, 5)).expect(422)
    await disable(PASSWORD, codeOf(ann.secret, 1)).expect(204)
    await disable(PASSWORD, ann.recoveryCodes[0]).expect(409)
    await app.login(ann.user.email)
    await smtp.next(ann.user.email, /turned off/)
  })

  test.each([
    ['keeps it, if the account owns its email address', true, 403],
    ['by the real owner of the email address removes it', false, 200],
  ])('a password reset %s', async (_, isConfirmedSignedIn, status) => {
    const ann = await newUser()
    const { email } = ann.user
    const tokenOf = async (page) => (await smtp.link(email, page)).searchParams.get('token')
    if (isConfirmedSignedIn)
      await ann
        .post('/verify-email')
        .type('form')
        .send({ token: await tokenOf('verify-email') })
        .expect(303)
    const { text: accountPage } = await ann.get('/account').expect(200)
    expect(accountPage.includes('a password reset turns two-factor')).toBe(!isConfirmedSignedIn)
    const ticket = await ticketFor(app, ann)
    await app.post('/api/v1/auth/forgot-password').send({ email })
    await app
      .post('/api/v1/auth/reset-password')
      .send({ token: await tokenOf('reset-password'), password: PASSWORD })
      .expect(204)

    await app.post(`${TOTP}/verify`).send({ ticket, code: ann.recoveryCodes[0] }).expect(401)
    await app.post('/api/v1/auth/login').send({ email, password: PASSWORD }).expect(status)
    if (isConfirmedSignedIn) return
    await smtp.next(email, /turned off/)
    const owner = await turnOn(await app.login(email))
    expect(await signInWith(app, owner, ann.recoveryCodes[0])).toBe(422)
  })

  test("it guards other modules' sign-ins, such as social login, except those that are two factors", async () => {
    const { api: identity } = app.modules.find(({ name }) => name === 'identity')
    const user = await identity.find({ id: (await newUser()).user.id })
    await expect(identity.openSession(user, 'google', {})).rejects.toMatchObject({ code: 'SIGN_IN_HELD' })
    await expect(identity.openSession(user, 'passkey', {}, { isMultiFactor: true })).resolves.toHaveProperty(
      'accessToken',
    )
  })

  test('the command turns it off and ends the sessions', async () => {
    const ann = await newUser()
    const { totp } = app.modules.find(({ name }) => name === 'totp').commands
    await expect(totp(['reset'])).rejects.toThrow('Usage')
    expect(await totp(['reset', ann.user.email])).toContain(ann.user.email)
    await ann.get(ME).expect(401)
    await app.login(ann.user.email)
    await smtp.next(ann.user.email, /turned off/)
    await expect(totp(['reset', ann.user.email])).rejects.toThrow('is not on')
  })

  test('deleting the account deletes the secret', async () => {
    const ann = await newUser()
    await ann.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204)
    await app.runJobs()
    expect(await app.store.collections()['totp-factors'].count({ userId: ann.user.id })).toBe(0)
  })
})
