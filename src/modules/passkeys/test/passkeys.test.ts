import { onEachDatabase, startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { mailServer } from '../../../../test/support/mail.js'
import { fc } from '../../../../test/support/property.js'
import { PASSKEYS, SITE, softwareAuthenticator } from './authenticator.js'

onEachDatabase((emptyDatabase) => {
  let smtp
  const app = useApp(async () => ({
    ...(await emptyDatabase()),
    PUBLIC_URL: SITE,
    CORS_ORIGINS: 'https://app.site.test',
    SMTP_URL: (smtp = await (await mailServer()).start()).url,
  }))
  const optionsFor = async (name, as = app) => (await as.post(`${PASSKEYS}/${name}-options`).expect(200)).body
  const add = async (as, device, changes?) =>
    as.post(PASSKEYS).send({ credential: device.create(await optionsFor('registration', as), changes) })
  const finish = (credential) => app.post(`${PASSKEYS}/sign-in`).send({ credential })
  const signIn = async ({ device }, changes?) => finish(device.get(await optionsFor('sign-in'), changes))

  async function newUser() {
    const [client, device] = [await app.register(), softwareAuthenticator()]
    const { status, body: passkey } = await add(client, device)
    expect(status).toBe(201)
    return { ...client, device, passkey, path: `${PASSKEYS}/${passkey.id}` }
  }

  test('a user adds, uses, renames and removes a passkey, and is emailed', async () => {
    const [ann, bo] = [await newUser(), await newUser()]
    expect(ann.passkey).toEqual({
      id: expect.any(String),
      name: 'Passkey',
      createdAt: expect.any(String),
      lastUsedAt: null,
    })
    await smtp.next(ann.user.email, /passkey was added/)
    expect((await signIn(ann)).body.user).toEqual(ann.user)
    expect((await signIn(ann, { origin: 'https://app.site.test' })).status).toBe(200)

    await bo.patch(ann.path).send({ name: 'Mine' }).expect(404)
    await bo.delete(ann.path).expect(404)
    await ann.patch(ann.path).send({ name: 'Laptop' }).expect(200)
    expect((await ann.get(PASSKEYS)).body.items).toMatchObject([
      { name: 'Laptop', lastUsedAt: expect.any(String) },
    ])
    await ann.delete(ann.path).expect(204)
    await smtp.next(ann.user.email, /passkey was removed/)
    expect((await signIn(ann)).status).toBe(401)
  })

  test.each([{ origin: 'https://foe.test' }, { rpId: 'foe.test' }, { isVerified: false }])(
    'an answer with %j is refused',
    async (changes) => {
      const ann = await newUser()
      expect((await signIn(ann, changes)).status).toBe(401)
      expect((await add(ann, softwareAuthenticator(), changes)).status).toBe(422)
    },
  )

  test("a wrong signature, another user's handle and a counter that goes back are refused", async () => {
    const ann = await newUser()
    const { signature } = ann.device.get({ challenge: 'another' }).response
    const statuses = []
    for (const changes of [
      { response: { signature } },
      { response: { userHandle: 'Ym8' } },
      { counter: 5 },
      { counter: 5 },
      { counter: 6 },
    ])
      statuses.push((await signIn(ann, changes)).status)
    expect(statuses).toEqual([401, 401, 200, 401, 200])
  })

  test('a challenge works once, for ten minutes, and only for what it was given for', async () => {
    const [ann, bo] = [await newUser(), await app.register()]
    const credential = ann.device.get(await optionsFor('sign-in'))
    expect(
      (await Promise.all([1, 2, 3].map(() => finish(credential)))).map(({ status }) => status).sort(),
    ).toEqual([200, 401, 401])

    const forBo = await optionsFor('registration', bo)
    await finish(ann.device.get(forBo)).expect(401)
    await ann
      .post(PASSKEYS)
      .send({ credential: softwareAuthenticator().create(forBo) })
      .expect(422)

    const late = ann.device.get(await optionsFor('sign-in'))
    setClockAhead(601)
    await finish(late).expect(401)
  })

  test('adding and removing need a recent sign-in, which a passkey gives', async () => {
    const ann = await newUser()
    setClockAhead(601)
    await ann.post(`${PASSKEYS}/registration-options`).expect(403, /retry within 10 minutes/)
    await ann.delete(ann.path).expect(403)
    await ann
      .post('/account/passkeys')
      .type('form')
      .send({ credential: '' })
      .expect('Location', /^\/login/)
    await app
      .as((await signIn(ann)).body)
      .delete(ann.path)
      .expect(204)
  })

  test("nobody can add another user's passkey, or more than 20", async () => {
    const [ann, bo] = [await newUser(), await app.register()]
    expect((await add(bo, ann.device)).status).toBe(409)
    for (let count = 0; count < 19; count++) await add(bo, softwareAuthenticator())
    const credentials = await Promise.all(
      [1, 2].map(async () => softwareAuthenticator().create(await optionsFor('registration', bo))),
    )
    const responses = await Promise.all(
      credentials.map((credential) => bo.post(PASSKEYS).send({ credential })),
    )
    expect(responses.map(({ status }) => status).sort()).toEqual([201, 409])
  })

  test('an attestation is not read, so its certificates cause no request', async () => {
    const attestation = { fmt: 'android-key', attStmt: new Map([['x5c', [new Uint8Array(8)]]]) }
    expect((await add(await app.register(), softwareAuthenticator(), { attestation })).status).toBe(201)
  })

  test.each([
    ['keeps them, if the account owns its email address', true, 200],
    ['by the real owner of the email address removes them', false, 401],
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
    await app.post('/api/v1/auth/forgot-password').send({ email })
    await app
      .post('/api/v1/auth/reset-password')
      .send({ token: await tokenOf('reset-password'), password: PASSWORD })
      .expect(204)
    expect((await signIn(ann)).status).toBe(status)
    expect((await (await app.login(email)).get(PASSKEYS)).body.items).toHaveLength(
      isConfirmedSignedIn ? 1 : 0,
    )
    if (!isConfirmedSignedIn) await smtp.next(email, /passkey was removed/)
  })

  test("the command removes a user's passkeys, and ends their sessions", async () => {
    const [ann, bo] = [await newUser(), await newUser()]
    await app.modules.find(({ name }) => name === 'passkeys').commands.passkeys(['reset', ann.user.email])
    await ann.get(PASSKEYS).expect(401)
    expect([(await signIn(ann)).status, (await signIn(bo)).status]).toEqual([401, 200])
  })

  test("a suspended user is refused, and a deleted user's passkeys are deleted", async () => {
    const [admin, ann] = [await app.admin(), await newUser()]
    await admin.patch(`/api/v1/users/${ann.user.id}`).send({ suspended: true }).expect(200)
    expect((await signIn(ann)).status).toBe(403)
    await admin.delete(`/api/v1/users/${ann.user.id}`).expect(204)
    expect((await signIn(ann)).status).toBe(401)
    await app.runJobs()
    expect(await app.store.collections().passkeys.count({ userId: ann.user.id })).toBe(0)
  })

  test('an answer with random bytes in any field is a client error', async () => {
    const ann = await newUser()
    const bytes = fc
      .uint8Array({ minLength: 1, maxLength: 200 })
      .map((each) => Buffer.from(each).toString('base64url'))
    await fc.assert(
      fc.asyncProperty(
        bytes,
        fc.constantFrom('clientDataJSON', 'authenticatorData', 'signature'),
        async (value, field) => {
          expect((await signIn(ann, { response: { [field]: value } })).status).toBe(401)
          const credential = softwareAuthenticator().create({ challenge: 'a', user: ann.user })
          credential.response.attestationObject = value
          await ann.post(PASSKEYS).send({ credential }).expect(422)
        },
      ),
      { numRuns: 15 },
    )
    await app.post('/login/passkey').type('form').send({ credential: '{' }).expect(422)
  })
})

test('PASSKEYS_RP_ID may be a parent domain, and no other', async () => {
  const start = (PASSKEYS_RP_ID) => startApp({ PUBLIC_URL: 'https://api.site.test', PASSKEYS_RP_ID })
  await (await start('site.test')).post(`${PASSKEYS}/sign-in-options`).expect(200, /"rpId":"site.test"/)
  await expect(start('ite.test')).rejects.toThrow('PASSKEYS_RP_ID must be api.site.test')
})

test('a listed Android app can add and use a passkey, and no other app can', async () => {
  const [byFingerprint, byOrigin, other] = [0xfb, 2, 3].map(
    (byte) => `android:apk-key-hash:${Buffer.alloc(32, byte).toString('base64url')}`,
  )
  const PASSKEYS_ANDROID_APPS = `${Array(32).fill('FB').join(':')}, ${byOrigin}`
  const app = await startApp({ PUBLIC_URL: SITE, PASSKEYS_ANDROID_APPS })
  const [ann, device] = [await app.register(), softwareAuthenticator()]
  async function add(origin) {
    const { body } = await ann.post(`${PASSKEYS}/registration-options`)
    return (await ann.post(PASSKEYS).send({ credential: device.create(body, { origin }) })).status
  }
  async function signIn(origin) {
    const { body } = await app.post(`${PASSKEYS}/sign-in-options`)
    return (await app.post(`${PASSKEYS}/sign-in`).send({ credential: device.get(body, { origin }) })).status
  }
  expect([await add(other), await add(byFingerprint)]).toEqual([422, 201])
  expect([await signIn(other), await signIn(byOrigin), await signIn(SITE)]).toEqual([401, 200, 200])
  await expect(startApp({ PASSKEYS_ANDROID_APPS: 'com.example.app' })).rejects.toThrow(
    'PASSKEYS_ANDROID_APPS must be SHA-256 fingerprints',
  )
})
