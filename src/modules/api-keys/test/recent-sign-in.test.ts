import { useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { postForm, valuesIn } from '../../../../test/support/forms.js'

const app = useApp()

test('the page and the API create a key only after a recent sign-in', async () => {
  const ann = await app.register()
  const create = (as) => as.post('/account/api-keys').type('form').send({ name: 'CI' })
  setClockAhead(601)
  for (const request of [() => ann.get('/account/api-keys'), () => create(ann)])
    await request().expect('Location', '/login?returnTo=%2Faccount%2Fapi-keys')
  await ann
    .post('/api/v1/api-keys')
    .send({ name: 'CI' })
    .expect(403, /Sign in again/)
  await ann.get('/api/v1/api-keys').expect(200, { items: [], nextCursor: null })
  await create(await app.login(ann.user.email)).expect(200, /key_/)
})

test('a form that was open for too long keeps its values through the sign-in', async () => {
  const ann = await app.register()
  const values = { name: 'CI & more', expiresAt: '2099-01-01', 'can:profile:read': 'on' }
  const { _submission } = valuesIn(await ann.get('/account/api-keys'))
  setClockAhead(601)
  const { headers } = await postForm(ann, '/account/api-keys', { _submission, ...values }).expect(303)
  const returnTo = new URL(headers.location, app.url).searchParams.get('returnTo')
  expect(valuesIn(await (await app.login(ann.user.email)).get(returnTo))).toMatchObject(values)
})
