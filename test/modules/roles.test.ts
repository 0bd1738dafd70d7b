import { moduleOf, oneRoute, slowTest, startApp } from '../support/app.js'
import { tempDir } from '../support/servers.js'

const permissions = { 'sample:write': ['user'], 'sample:review': ['test-editor'] }
const reviewing = oneRoute(
  { access: 'sample:review' },
  { roles: { 'test-chief': ['test-editor'], 'test-editor': ['user'] }, permissions },
)
const setRole = (admin, { user }, role) => admin.patch(`/api/v1/users/${user.id}`).send({ role })

slowTest('a new role is given by route or command, and holds what it inherits', async () => {
  const app = await startApp({}, { modules: [reviewing] })
  const [admin, ann] = [await app.admin(), await app.register()]
  await ann.get('/a').expect(403)
  await setRole(admin, ann, 'king').expect(422, /must be one of \[.*user, admin, .*test-chief, test-editor\]/)
  await setRole(admin, ann, 'test-editor').expect(200)
  await ann.get('/a').expect(200)

  await app.modules
    .find(({ name }) => name === 'identity')
    .commands.user(['set-role', ann.user.email, 'test-chief'])
  expect(await ann.graphql('{ me { role } }')).toEqual({ data: { me: { role: 'test-chief' } } })
  expect(
    ['sample:write', 'sample:review', 'users:manage'].map((name) => app.auth.can('test-chief', name)),
  ).toEqual([true, true, false])
  const { user } = (await app.get('/openapi.json')).body.components.schemas
  expect(user.properties.role.enum).toEqual(
    expect.arrayContaining(['user', 'admin', 'test-chief', 'test-editor']),
  )
})

test('a stored role that no module declares holds no permission, and can be changed', async () => {
  const DATA_DIR = tempDir()
  const before = await startApp({ DATA_DIR }, { modules: [reviewing] })
  const ann = await before.register()
  await setRole(await before.admin(), ann, 'test-editor').expect(200)
  await before.stop()

  const app = await startApp(
    { DATA_DIR },
    { modules: [oneRoute({ access: 'a:b' }, { permissions: { 'a:b': ['user'] } })] },
  )
  await app
    .as(ann)
    .get('/api/v1/users/me')
    .expect(200, /"role":"test-editor"/)
  await app.as(ann).get('/a').expect(403)
  await setRole(await app.admin(), ann, 'user').expect(200)
  await app.as(ann).get('/a').expect(200)
})

test.each([
  [{ roles: { a: ['b'], b: ['user', 'a'] } }, 'the role a inherits in a circle: a → b → a'],
  [{ roles: { a: ['a'] } }, 'the role a inherits in a circle: a → a'],
  [{ roles: { admin: [] } }, 'the role admin is already declared in '],
  [{ roles: { a: ['usr'] } }, 'no module declares the role usr'],
  [{ permissions: { 'a:b': ['admn'] } }, 'no module declares the role admn'],
  [{ roles: { 'a b': [] } }, '"a b" can\'t name a role'],
])('%j stops the start, naming the file', async (registration, message) => {
  await expect(startApp({}, { modules: [moduleOf(() => registration)] })).rejects.toThrow(
    `sample/module.ts: ${message}`,
  )
})
