import { useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { newKey, newOwner } from './support.js'

const app = useApp()

test('the page and the API create a key only after a recent sign-in', async () => {
  const owner = await newOwner(app)
  const path = `/orgs/${owner.orgId}/api-keys`
  const create = (as) => as.post(path).type('form').send({ name: 'CI', role: 'member' })
  setClockAhead(601)
  await create(owner).expect('Location', `/login?returnTo=${encodeURIComponent(path)}`)
  await owner
    .post(`/api/v1${path}`)
    .send({ name: 'CI' })
    .expect(403, /Sign in again/)
  await owner.get(`/api/v1${path}`).expect(200, { items: [], nextCursor: null })
  await create(await app.login(owner.user.email)).expect(200)
})

test('enabling a key needs one too, and disabling it does not', async () => {
  const owner = await newOwner(app)
  const [{ id }, path] = [await newKey(app, owner), `/orgs/${owner.orgId}/api-keys`]
  const setEnabled = (as, enabled) => as.patch(`/api/v1${path}/${id}`).send({ enabled })
  setClockAhead(601)
  await setEnabled(owner, false).expect(200)
  await setEnabled(owner, true).expect(403, /Sign in again/)
  await owner
    .post(path)
    .type('form')
    .send({ intent: 'enable', id })
    .expect('Location', /^\/login/)
  await setEnabled(await app.login(owner.user.email), true).expect(200)
})
