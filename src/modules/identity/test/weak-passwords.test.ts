import { product } from '../../../platform/index.js'
import { startApp, useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { mailServer } from '../../../../test/support/mail.js'
import { fc } from '../../../../test/support/property.js'
import { refuseWeakPassword } from '../application/weak-passwords.js'

const EMAIL = 'ann.lindqvist@acme.example'
const reasonFor = (password) =>
  refuseWeakPassword(password, EMAIL).then(
    () => 'accepted',
    ({ errors }) => errors[0].message,
  )

test.each([
  ['password', /too common/],
  ['QWERTYUIOP', /too common/],
  ['ｐａｓｓｗｏｒｄ１', /too common/],
  ...[
    '88888888',
    '987654321',
    '0123456789',
    '123123123',
    'abcdefgh',
    '11223344',
    '24121987',
    '01/02/1990',
    '1.2.1990',
    '1990-02-01',
    ' '.repeat(8),
  ].map((each) => [each, /too common/]),
  [EMAIL, /too close/],
  ['AnnLindqvist1', /too close/],
  ['acme-password', /too close/],
  ['lindqvist19870412', /too close/],
  [`${product.name}2026!!!`, /too close/],
  [product.name.repeat(3), /too (close|common)/],
  ['correct horse', /accepted/],
  ['planning a picnic', /accepted/],
  [`${product.name} rhymes with ballot`, /accepted/],
])('%s: %s', async (password, reason) => expect(await reasonFor(password)).toMatch(reason))

test('a random password is accepted, whatever is added to it', () =>
  fc.assert(
    fc.asyncProperty(fc.string({ unit: 'binary', maxLength: 100 }), async (added) =>
      expect(await reasonFor(`x7Kq9zVw2Rj4${added}`)).toBe('accepted'),
    ),
  ))

describe.each([
  ['the pages', (name) => ({ password: '/account/password' })[name] ?? `/${name}`],
  ['the API', (name) => `/api/v1/auth/${name}`],
])('%s', (_, pathOf) => {
  let smtp
  const app = useApp(async () => ({
    SMTP_URL: (smtp = await (await mailServer()).start()).url,
  }))
  const post = (name, body, as = app) => as.post(pathOf(name)).type('form').send(body)

  test('a weak password is refused at registration, at a change and at a reset, whose link stays usable', async () => {
    await post('register', { email: EMAIL, name: 'Ann', password: 'password1' }).expect(422, /too common/)
    const ann = await app.register({ email: EMAIL })
    await post('password', { currentPassword: PASSWORD, newPassword: 'lindqvist1' }, ann).expect(
      422,
      /too close/,
    )
    await app.post('/api/v1/auth/forgot-password').send({ email: EMAIL })
    const token = (await smtp.link(EMAIL, 'reset-password')).searchParams.get('token')
    await post('reset-password', { token, password: 'iloveyou' }).expect(422, /too common/)
    await post('reset-password', { token, password: 'a new password' })
    await app.login(EMAIL, 'a new password')
  })
})

test('the identity API and the commands refuse them too', async () => {
  const app = await startApp()
  const { api, commands } = app.modules.find(({ name }) => name === 'identity')
  const { user } = await app.register()
  for (const attempt of [
    () => api.create({ email: EMAIL, name: 'Ann', password: 'password' }, {}),
    () => api.update(null, user.id, { password: 'password' }, {}),
    () => commands.user(['create', EMAIL, '--password', 'password']),
    () => commands.user(['set-password', user.email, '--password', 'password']),
  ])
    await expect(attempt()).rejects.toMatchObject({ errors: [{ field: 'password' }] })
})

test('a common ADMIN_PASSWORD makes no admin, and stops the startup', () =>
  expect(startApp({ ADMIN_PASSWORD: 'iloveyou' })).rejects.toThrow(/ADMIN_PASSWORD is too common/))
