import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { sourcesOf } from '../../../../test/support/released.js'
import { PASSKEYS, SITE, softwareAuthenticator } from './authenticator.js'

onEachDatabase((emptyDatabase) => {
  test.each(sourcesOf('format-3'))('the passkey in %s signs its owner in', async (_, load) => {
    const settings = await emptyDatabase()
    const { di } = await load(settings)
    const app = await startApp({ ...settings, PUBLIC_URL: SITE, JOBS: 'off' })
    const { body: options } = await app.post(`${PASSKEYS}/sign-in-options`).expect(200)
    const credential = softwareAuthenticator(di.passkey.device).get(options)
    const { body } = await app.post(`${PASSKEYS}/sign-in`).send({ credential }).expect(200)
    expect(body.user.id).toBe(di.user.id)
  })
})
