import { setTimeout as wait } from 'node:timers/promises'
import { onEachDatabase, slowTest, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { CACHE_SECONDS } from '../application/accounts.js'
import { createRepository } from '../infrastructure/repository.js'

const ME = '/api/v1/users/me'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  let admin
  beforeAll(async () => (admin = await app.admin()))
  const change = ({ user }, body, as = admin) => as.patch(`/api/v1/users/${user.id}`).send(body)
  const login = ({ user }, password = PASSWORD) =>
    app.post('/api/v1/auth/login').send({ email: user.email, password })
  const userCommand = (...args) => app.modules.find(({ name }) => name === 'identity').commands.user(args)

  test('a suspension ends sessions and streams for good, and refuses sign-ins until it is lifted', async () => {
    const ann = await app.register()
    const streams = [await ann.listen(), await ann.connect()]
    await change(ann, { suspended: true }, ann).expect(403)
    await change(ann, { suspended: true }).expect(200, { ...ann.user, suspended: true })
    await Promise.all(streams.map(({ ended }) => ended))
    await ann.get(ME).expect(401)
    await login(ann).expect(403, /suspended/)
    const { api: identity } = app.modules.find(({ name }) => name === 'identity')
    await expect(identity.checkPassword({ email: ann.user.email, password: PASSWORD }, {})).rejects.toThrow(
      'suspended',
    )
    // Only someone who knows the password learns of the suspension.
    await login(ann, 'wrong').expect(401)
    await app
      .post('/login')
      .type('form')
      .accept('html')
      .send({ email: ann.user.email, password: PASSWORD })
      .expect(403, /suspended/)

    await change(ann, { suspended: false }).expect(200, { ...ann.user, suspended: false })
    await app.post('/api/v1/auth/refresh').send({ refreshToken: ann.refreshToken }).expect(401)
    await login(ann).expect(200)
  })

  test('an open WebSocket runs nothing after a suspension that published no event here', async () => {
    const ann = await app.register()
    const socket = await ann.connect()
    expect(await socket.call('events/unsubscribe')).toMatchObject({ data: { subscribed: false } })
    const replies = []
    socket.ws.on('message', (reply) => replies.push(`${reply}`))
    // As a command does in another process, without Redis. It then waits for cached sessions to expire.
    await createRepository(app.store).accounts.update(ann.user.id, { suspended: true, stamp: 'new' })
    await wait(CACHE_SECONDS * 1000 + 50)
    socket.ws.send(JSON.stringify({ id: 1, channel: 'events/unsubscribe' }))
    await socket.ended
    expect(replies).toEqual([])
  })

  test('a change needs a role or suspended', () =>
    change(admin, {}).expect(422, /role or suspended is required/))

  test('a suspended admin does not count as the admin who must remain', async () => {
    const bo = await app.register()
    await change(admin, { suspended: true }).expect(409, /last admin/)
    await change(bo, { role: 'admin', suspended: true }).expect(200, /"role":"admin".*"suspended":true/)
    await change(admin, { suspended: true }).expect(409)
    await change(admin, { role: 'user' }).expect(409)
    await admin.delete(`/api/v1/users/${admin.user.id}`).expect(409)
    await change(bo, { role: 'user' }).expect(200)
  })

  test('an admin signs a user out everywhere', async () => {
    const ann = await app.register()
    const [other, path] = [await app.login(ann.user.email), `/api/v1/users/${ann.user.id}/sessions`]
    await ann.delete(path).expect(403)
    await admin.delete('/api/v1/users/nobody/sessions').expect(404)
    await admin.delete(path).expect(204)
    for (const session of [ann, other]) await session.get(ME).expect(401)
    await login(ann).expect(200)
  })

  test('of two admins who suspend each other at once, one remains', async () => {
    const bo = await app.register()
    await change(bo, { role: 'admin' }).expect(200)
    const responses = await Promise.all([
      change(bo, { suspended: true }),
      change(admin, { suspended: true }, bo),
    ])
    expect(responses.filter(({ status }) => status === 200)).toHaveLength(1)
  })

  slowTest('the commands suspend a user, lift that, and sign out one user or all', async () => {
    const [ann, bo] = [await app.register(), await app.register()]
    expect(await userCommand('suspend', ann.user.email)).toBe(`Suspended ${ann.user.email}`)
    await login(ann).expect(403)
    await userCommand('unsuspend', ann.user.email)
    const again = await app.login(ann.user.email)
    await userCommand('sign-out', ann.user.email)
    await again.get(ME).expect(401)
    await expect(userCommand('suspend', '--all')).rejects.toThrow('Usage')
    await bo.get(ME).expect(200)
    await userCommand('sign-out', '--all')
    await bo.get(ME).expect(401)
  })
})
