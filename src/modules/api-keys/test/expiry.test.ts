import { useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { postForm, textOf } from '../../../../test/support/forms.js'

const app = useApp()
const KEYS = '/api/v1/api-keys'

test("the form's day begins on the user's clock", async () => {
  const ann = await app.register()
  await ann.patch('/api/v1/users/me').send({ timeZone: 'America/New_York' })
  expect(textOf(await ann.get('/account/api-keys'))).toContain('in the time zone America/New_York')
  await postForm(ann, '/account/api-keys', { name: 'CI', expiresAt: '2099-07-01' }).expect(200)
  for (const expiresAt of ['2099-02-30', 'soon'])
    await postForm(ann, '/account/api-keys', { name: 'CI', expiresAt }).expect(422)
  expect((await ann.get(KEYS)).body.items).toMatchObject([{ expiresAt: '2099-07-01T04:00:00.000Z' }])
})

test('the account page marks a key once it has expired', async () => {
  const ann = await app.register()
  await ann
    .post(KEYS)
    .send({ name: 'CI', expiresAt: new Date(Date.now() + 300_000) })
    .expect(201)
  const listed = async () => /API keys CI.*Create API key/.exec(textOf(await ann.get('/account')))[0]
  expect(await listed()).toMatch(/… All your permissions.*Valid until.*Revoke/)
  setClockAhead(301)
  expect(await listed()).toMatch(/… expired .*Stopped working.*Remove/)
})
