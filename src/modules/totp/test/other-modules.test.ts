import { existsSync } from 'node:fs'
import { securityEventsOf, startApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { codeOf, ticketFor, turnOn } from './support.js'

const testWith = (module) => (existsSync(`src/modules/${module}`) ? test : test.skip)

testWith('oauth')('social login asks for the code', async () => {
  const { startWithProviders, visitor } = await import('../../oauth/test/providers.js')
  const { app, site, people } = await startWithProviders()
  const ann = await app.register()
  people.ann = { email: ann.user.email, email_verified: true, name: 'Ann' }
  const linking = visitor(site)
  await linking.go('/login', { email: ann.user.email, password: PASSWORD })
  await linking.signIn(await linking.onAccount(/\/auth\/oidc\?link=\w+/), { login: 'ann' })
  const { secret } = await turnOn(ann)

  const browser = visitor(site)
  const { url } = await browser.signIn('/auth/oidc', { login: 'ann' })
  expect(await browser.me()).toBe(null)
  await browser.go(url.pathname, { code: codeOf(secret, 1) })
  expect((await browser.me()).id).toBe(ann.user.id)
  expect((await securityEventsOf(app)).map(({ event }) => event)).not.toContain('request.forbidden')
})

testWith('passkeys')('a passkey signs in with no code, while the password still needs one', async () => {
  const { PASSKEYS, SITE, softwareAuthenticator } = await import('../../passkeys/test/authenticator.js')
  const app = await startApp({ PUBLIC_URL: SITE })
  const [ann, device] = [await turnOn(await app.register()), softwareAuthenticator()]
  const optionsFor = async (name, as) => (await as.post(`${PASSKEYS}/${name}-options`).expect(200)).body
  await ann
    .post(PASSKEYS)
    .send({ credential: device.create(await optionsFor('registration', ann)) })
    .expect(201)

  const credential = device.get(await optionsFor('sign-in', app))
  const { body } = await app.post(`${PASSKEYS}/sign-in`).send({ credential }).expect(200)
  await app.as(body).get('/api/v1/users/me').expect(200)
  expect(await ticketFor(app, ann)).toEqual(expect.any(String))
})
