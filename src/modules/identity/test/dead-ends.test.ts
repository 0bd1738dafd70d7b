import { startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { setClockAhead } from '../../../../test/support/clock.js'
import { postForm, textOf, valuesIn } from '../../../../test/support/forms.js'
import { mailServer } from '../../../../test/support/mail.js'

const AUTH = '/api/v1/auth'

let smtp
const app = useApp(async () => ({ SMTP_URL: (smtp = await (await mailServer()).start()).url }))
const tokenFor = async (address, page) => (await smtp.link(address, page)).searchParams.get('token')

test('with a change of address pending, resending mails the new one, and cancelling ends its links', async () => {
  const [ann, email] = [await app.register(), 'pending@example.com']
  await tokenFor(ann.user.email, 'verify-email')
  await ann.post(`${AUTH}/email`).send({ email, password: PASSWORD }).expect(202)
  await tokenFor(email, 'verify-email')
  await ann.post(`${AUTH}/resend-verification`).expect(202)
  const token = await tokenFor(email, 'verify-email')

  await ann.delete(`${AUTH}/email`).expect(204)
  expect(textOf(await ann.get('/account'))).not.toContain(email)
  expect(textOf(await ann.get('/verify-email').query({ token }))).toContain('This link has expired')
  await ann.post(`${AUTH}/verify-email`).send({ token }).expect(422)
  await ann.post(`${AUTH}/resend-verification`).expect(202)
  await tokenFor(ann.user.email, 'verify-email')
})

test('a reset link says that it has expired when it is opened, and opening does not use it up', async () => {
  const { email } = (await app.register()).user
  await app.post(`${AUTH}/forgot-password`).send({ email })
  const token = await tokenFor(email, 'reset-password')
  const open = async (query) => textOf(await app.get('/reset-password').query(query))
  for (let time = 0; time < 2; time++) expect(await open({ token })).toContain('New password')
  expect(textOf(await postForm(app, '/reset-password', { token, password: 'short' }))).toContain(
    'New password',
  )

  setClockAhead(3601)
  for (const query of [{ token }, { token: 'wrong' }, {}])
    expect(await open(query)).toBe(
      'Choose a new password This link has expired or was already used. Request a new one Get a new link',
    )
})

test('a reset does not lead to another site', async () => {
  const { email } = (await app.register()).user
  await postForm(app, '/forgot-password', { email, returnTo: '//example.com' }).expect('Location', '/login')
  const values = { token: await tokenFor(email, 'reset-password'), password: 'another long phrase' }
  await postForm(app, '/reset-password', values).expect('Location', '/login')
})

test.each([
  ['password', { currentPassword: 'wrong', newPassword: 'another long phrase' }, 'Current password is wrong'],
  ['password', { currentPassword: PASSWORD, newPassword: 'password1' }, 'New password is too common'],
  ['delete', { password: 'wrong' }, 'Your password is wrong'],
  ['language', { timeZone: 'Oslo' }, 'Time zone must be a time zone, such as Europe/Oslo'],
])('an error at /account/%s names the label', async (part, values, message) => {
  const ann = await app.register()
  expect(textOf(await postForm(ann, `/account/${part}`, values).expect(422))).toContain(message)
})

test('a suspended user is told so on the sign-in form', async () => {
  const { id, email } = (await app.register()).user
  await (await app.admin()).patch(`/api/v1/users/${id}`).send({ suspended: true })
  const page = await postForm(app, '/login', { email, password: PASSWORD, returnTo: '/account' }).expect(403)
  expect(textOf(page)).toContain('This account has been suspended. Ask an administrator')
  expect(valuesIn(page)).toMatchObject({ email, password: '', returnTo: '/account' })
})

test('too many attempts are shown on the sign-in form', async () => {
  const strict = await startApp({ AUTH_RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_SECONDS: '3600' })
  const values = { email: 'ann@example.com', password: 'wrong', returnTo: '/account' }
  await postForm(strict, '/login', values).expect(401)
  const page = await postForm(strict, '/login', values).expect(429)
  expect(textOf(page)).toMatch(/^Sign in Too many attempts\. Try again in .*Forgot your password/)
  expect(valuesIn(page)).toMatchObject({ ...values, password: '' })
})

test('the last admin is told why their account stays', async () => {
  const page = await postForm(await app.admin(), '/account/delete', { password: PASSWORD }).expect(409)
  expect(textOf(page)).toMatch(/Make another user an admin first.*Back to your account/)
})
