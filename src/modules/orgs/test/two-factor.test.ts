import { existsSync } from 'node:fs'
import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { postForm, textOf } from '../../../../test/support/forms.js'
import { newKey, newMember, newOwner } from './support.js'

const has = (module) => existsSync(`src/modules/${module}`)
const describeWithAll = ['totp', 'passkeys', 'api-keys'].every(has) ? describe : describe.skip

const pathOf = ({ orgId }) => `/api/v1/orgs/${orgId}`
const patch = (user, body) => user.patch(pathOf(user)).send(body)
const REQUIRED = { requireTwoFactor: true }

describeWithAll('requiring a second factor', () =>
  onEachDatabase((emptyDatabase) => {
    let app, totp, passkeys
    beforeAll(async () => {
      totp = await import('../../totp/test/support.js')
      passkeys = await import('../../passkeys/test/authenticator.js')
      app = await startApp({ ...(await emptyDatabase()), PUBLIC_URL: passkeys.SITE })
    })

    const newStrictOwner = async (on = app) => {
      const owner = await totp.turnOn(await newOwner(on))
      await patch(owner, REQUIRED).expect(200, /"requireTwoFactor":true/)
      return owner
    }
    const turnOff = (user) =>
      user.post(`${totp.TOTP}/disable`).send({ password: PASSWORD, code: user.recoveryCodes[0] }).expect(204)
    const personalKeyOf = async (user) =>
      app.as({
        accessToken: (await user.post('/api/v1/api-keys').send({ name: 'Mine' }).expect(201)).body.key,
      })
    const signIn = async ({ user }) =>
      app.as((await app.post('/api/v1/auth/login').send({ email: user.email, password: PASSWORD })).body)
    const optionsFor = async (name, as) => (await as.post(`${passkeys.PASSKEYS}/${name}-options`)).body

    test('only an owner who has one can switch it on, with a session', async () => {
      const owner = await newOwner(app)
      await patch(owner, REQUIRED).expect(409, /your own account first/)
      const page = await postForm(owner, `/orgs/${owner.orgId}/settings`, {
        intent: 'two-factor',
        ...REQUIRED,
      })
      expect(textOf(page)).toContain('your own account first')
      await totp.turnOn(owner)
      const admin = await totp.turnOn(await newMember(app, owner, 'admin'))
      for (const other of [admin, await personalKeyOf(owner), await newKey(app, owner)])
        for (const requireTwoFactor of [true, false])
          await other.patch(pathOf(owner)).send({ requireTwoFactor }).expect(403)
      await patch(owner, REQUIRED).expect(200)
    })

    test("a member's sessions, keys and streams follow the setting and their factor at once", async () => {
      const owner = await totp.turnOn(await newOwner(app))
      const member = await newMember(app, owner)
      const [key, orgKey] = [await personalKeyOf(member), await newKey(app, owner)]
      const streams = [await member.listen()]
      const expectAccess = async (status) => {
        for (const each of [member, key]) await each.get(pathOf(owner)).expect(status)
        await orgKey.get(pathOf(owner)).expect(200)
      }
      const factorsSeenBy = async (user) =>
        (await user.get(`${pathOf(owner)}/members`)).body.items.map(({ hasSecondFactor }) => hasSecondFactor)
      async function nextName(stream) {
        for (;;) {
          const [{ name, data }] = await stream.take(1)
          if (['org.created', 'org.updated'].includes(name)) return data.name
        }
      }
      /** An event of another organisation shows that the streams have got past the earlier ones. */
      async function expectNoEvents() {
        await member.post('/api/v1/orgs').send({ name: 'Other' })
        for (const stream of streams) expect(await nextName(stream)).toBe('Other')
      }
      await expectAccess(200)
      expect(await factorsSeenBy(owner)).toEqual([false, true])
      expect(await factorsSeenBy(member)).toEqual([undefined, undefined])

      await patch(owner, { ...REQUIRED, name: 'Missed' }).expect(200)
      await expectAccess(403)
      await expectNoEvents()
      await member.get(`/orgs/${owner.orgId}/members`).expect(303).expect('Location', '/account')

      const withFactor = await totp.turnOn(member)
      await expectAccess(200)
      streams.push(await key.listen())
      await patch(owner, { name: 'Seen' })
      for (const stream of streams) expect(await nextName(stream)).toBe('Seen')

      await turnOff(withFactor)
      await expectAccess(403)
      await patch(owner, { name: 'Missed again' })
      await expectNoEvents()
      await patch(owner, { requireTwoFactor: false, name: 'Open' })
      await expectAccess(200)
      for (const stream of streams) expect(await nextName(stream)).toBe('Open')
    })

    test('a passkey counts only for the sessions that used it, and for their keys', async () => {
      const owner = await newStrictOwner()
      const member = await newMember(app, owner)
      const [earlier, earlierKey] = [await signIn(member), await personalKeyOf(member)]
      await member.get(pathOf(owner)).expect(403)
      const device = passkeys.softwareAuthenticator()
      const credential = device.create(await optionsFor('registration', member))
      const { body: passkey } = await member.post(passkeys.PASSKEYS).send({ credential }).expect(201)
      for (const each of [member, earlierKey]) await each.get(pathOf(owner)).expect(200)

      const byPassword = await signIn(member)
      for (const each of [earlier, byPassword, await personalKeyOf(byPassword)])
        await each.get(pathOf(owner)).expect(403, /Sign in with your passkey/)
      await byPassword.get(`/orgs/${owner.orgId}`).expect('Location', `/login?returnTo=/orgs/${owner.orgId}`)

      const answer = { credential: device.get(await optionsFor('sign-in', app)) }
      const byPasskey = app.as((await app.post(`${passkeys.PASSKEYS}/sign-in`).send(answer)).body)
      for (const each of [byPasskey, await personalKeyOf(byPasskey)])
        await each.get(pathOf(owner)).expect(200)
      await member.delete(`${passkeys.PASSKEYS}/${passkey.id}`).expect(204)
      await byPasskey.get(pathOf(owner)).expect(403, /Set it up/)
    })

    async function addPasskey(user) {
      const credential = passkeys.softwareAuthenticator().create(await optionsFor('registration', user))
      return (await user.post(passkeys.PASSKEYS).send({ credential }).expect(201)).body
    }
    const beginTotp = (user) => user.post(totp.TOTP).send({ password: PASSWORD })

    test("a password can't add a factor beside a member's passkey, nor remove it", async () => {
      const owner = await newStrictOwner()
      const member = await newMember(app, owner)
      const byPassword = await signIn(member)
      // Both are begun while the account has no factor.
      const { secret } = (await beginTotp(byPassword).expect(201)).body
      const credential = passkeys.softwareAuthenticator().create(await optionsFor('registration', byPassword))
      const { id } = await addPasskey(member)

      const code = await totp.codeOf(secret)
      for (const attempt of [
        () => byPassword.post(`${totp.TOTP}/confirm`).send({ code }),
        () => byPassword.post(passkeys.PASSKEYS).send({ credential }),
        () => beginTotp(byPassword),
        () => byPassword.post(`${passkeys.PASSKEYS}/registration-options`),
        () => byPassword.delete(`${passkeys.PASSKEYS}/${id}`),
        () => byPassword.get(pathOf(owner)),
      ])
        await attempt().expect(403, /Sign in with your passkey/)
      for (const path of ['/account/totp', '/account/passkeys', `/account/passkeys/${id}/remove`]) {
        const { headers } = await postForm(
          byPassword,
          path,
          path.endsWith('totp') ? { password: PASSWORD } : {},
        )
        expect(decodeURIComponent(headers.location)).toMatch(/^\/login\?returnTo=\/account/)
      }

      await addPasskey(member)
      await totp.turnOn(member)
    })

    test('that holds from the invitation on, and not where no factor is required', async () => {
      const [owner, user] = [await newStrictOwner(), await newOwner(app)]
      const { id } = await addPasskey(user)
      const byPassword = await signIn(user)
      const invitations = `${pathOf(owner)}/invitations`
      const { body } = await owner.post(invitations).send({ email: user.user.email }).expect(201)
      await beginTotp(byPassword).expect(403)
      await owner.delete(`${invitations}/${body.id}`).expect(204)
      await byPassword.delete(`${passkeys.PASSKEYS}/${id}`).expect(204)
    })

    test('an owner who removes their factor gets back in by setting one up', async () => {
      const owner = await newStrictOwner()
      await turnOff(owner)
      await patch(owner, { requireTwoFactor: false }).expect(403, /Set it up/)
      await totp.turnOn(owner)
      await owner.get(pathOf(owner)).expect(200)
    })

    test('with both modules disabled, nobody is locked out, and it can only be switched off', async () => {
      const database = await emptyDatabase()
      const before = await startApp(database)
      const owner = await newStrictOwner(before)
      await before.stop()
      const after = await startApp({ ...database, DISABLED_MODULES: 'totp,passkeys' })
      const { body } = await after
        .post('/api/v1/auth/login')
        .send({ email: owner.user.email, password: PASSWORD })
      const again = { ...after.as(body), orgId: owner.orgId }
      expect(textOf(await again.get(`/orgs/${owner.orgId}/settings`))).toContain('not enforced now')
      await patch(again, { requireTwoFactor: false }).expect(200)
      await patch(again, REQUIRED).expect(422, /offers no authenticator app or passkey/)
    })
  }),
)
