import { onEachDatabase, useApp } from '../../../../test/support/app.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { eventually } from '../../../../test/support/servers.js'
import { createRepository } from '../infrastructure/repository.js'

const DAY = 86_400

onEachDatabase((emptyDatabase) => {
  const app = useApp(async () => ({ ...(await emptyDatabase()), SESSION_IDLE_DAYS: '2' }))
  const withCookie = ({ refreshToken }, path = '/api/v1/users/me') =>
    app.get(path).set('Cookie', `shallot_session=${refreshToken}`)
  const refresh = ({ refreshToken }) => app.post('/api/v1/auth/refresh').send({ refreshToken })

  test('a session that is not used ends, while a request or a refresh keeps one alive', async () => {
    const unused = await app.register()
    const [browser, program] = [await app.login(unused.user.email), await app.login(unused.user.email)]
    setClockAhead(1.5 * DAY)
    await withCookie(browser).expect(200)
    const { body: refreshed } = await refresh(program).expect(200)
    await eventually(async () => {
      const { items } = await createRepository(app.store).sessions.page(
        { userId: unused.user.id },
        { limit: 3 },
      )
      return items.filter(({ lastUsedAt }) => lastUsedAt).length === 2
    })

    setClockAhead(3 * DAY)
    await withCookie(unused).expect(401)
    await refresh(unused).expect(401)
    await refresh(refreshed).expect(200)
    expect((await withCookie(browser, '/api/v1/sessions').expect(200)).body.items).toHaveLength(2)

    setClockAhead(5.1 * DAY)
    await withCookie(browser).expect(401)
  })

  test('a call over a WebSocket counts as use', async () => {
    const ann = await app.register()
    const socket = await app.connect({ headers: { Cookie: `shallot_session=${ann.refreshToken}` } })
    setClockAhead(1.5 * DAY)
    await socket.call('events/unsubscribe')
    await eventually(async () =>
      Boolean((await createRepository(app.store).sessions.findOne({ userId: ann.user.id })).lastUsedAt),
    )
    setClockAhead(3 * DAY)
    await withCookie(ann).expect(200)
  })
})
