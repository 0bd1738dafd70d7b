import { useApp } from '../../../../test/support/app.js'

const app = useApp()

test("a suspended user's keys and their streams stop at once, and work again afterwards", async () => {
  const [admin, ann] = [await app.admin(), await app.register()]
  const robot = app.as({ accessToken: (await ann.post('/api/v1/api-keys').send({ name: 'CI' })).body.key })
  const suspend = (suspended) => admin.patch(`/api/v1/users/${ann.user.id}`).send({ suspended }).expect(200)
  const stream = await robot.listen()
  await suspend(true)
  await robot.get('/api/v1/users/me').expect(401)
  await stream.ended
  await suspend(false)
  await robot.get('/api/v1/users/me').expect(200)
})
