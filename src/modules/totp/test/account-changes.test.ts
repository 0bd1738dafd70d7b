import { useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { codeOf, signInWith, turnOn } from './support.js'

let smtp
const app = useApp(async () => ({ SMTP_URL: (smtp = await (await mailServer()).start()).url }))
const tokenAt = async (email, page) => (await smtp.link(email, page)).searchParams.get('token')

test.each([
  ['/api/v1/auth/email', { email: 'api@example.com', password: PASSWORD }, 202],
  ['/account/email', { email: 'page@example.com', password: PASSWORD }, 303],
  ['/api/v1/auth/password', { currentPassword: PASSWORD, newPassword: 'a new password' }, 204],
  ['/account/password', { currentPassword: PASSWORD, newPassword: 'a new password' }, 303],
])('%s needs a code, which a refused change does not use up', async (path, fields, status) => {
  const ann = await turnOn(await app.register())
  const post = (more) =>
    ann
      .post(path)
      .type('form')
      .send({ ...fields, ...more })
  const code = codeOf(ann.secret, 1)
  await post().expect(422, /code is required/i)
  await post({ code: codeOf(ann.secret, 9) }).expect(422, /code is wrong/i)
  await post({ code, ...(fields.email ? { email: ann.user.email } : { newPassword: 'iloveyou' }) }).expect(
    422,
  )
  await post({ code }).expect(status)
})

test("a module's change of the user's own address or password needs it too", async () => {
  const { api: identity } = app.modules.find(({ name }) => name === 'identity')
  const ann = await turnOn(await app.register())
  const actor = await app.auth.byBearer(ann.headers.Authorization)
  const update = (changes) => identity.update(actor, ann.user.id, changes, {})
  const move = { email: 'now@example.com', changeEmailNow: true }
  for (const changes of [move, { password: 'a new password' }])
    await expect(update(changes)).rejects.toMatchObject({ errors: [{ field: 'code' }] })
  expect(await update({ name: 'Bo' })).toMatchObject({ name: 'Bo', email: ann.user.email })
  expect(await update({ ...move, code: ann.recoveryCodes[0] })).toMatchObject({ email: move.email })
})

test('a reset after a change of email address keeps the second factor', async () => {
  const ann = await turnOn(await app.register())
  const [email, [first, second]] = ['moved@example.com', ann.recoveryCodes]
  await ann.post('/api/v1/auth/email').send({ email, password: PASSWORD, code: first }).expect(202)
  await ann
    .post('/api/v1/auth/verify-email')
    .send({ token: await tokenAt(email, 'verify-email') })
    .expect(204)
  await app.post('/api/v1/auth/forgot-password').send({ email })
  const token = await tokenAt(email, 'reset-password')
  await app.post('/api/v1/auth/reset-password').send({ token, password: PASSWORD }).expect(204)
  expect(await signInWith(app, { user: { email } }, second)).toBe(200)
})
