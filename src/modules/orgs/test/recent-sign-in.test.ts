import { useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { newOwner } from './support.js'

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
