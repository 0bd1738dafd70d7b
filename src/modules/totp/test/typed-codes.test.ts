import { useApp } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { normalizeCode } from '../application/codes.js'
import { codeOf, signInWith, TOTP } from './support.js'

const app = useApp()

const inDigitsOf = (numberingSystem, text) =>
  text.replace(/\d/g, (digit) => Number(digit).toLocaleString('en', { numberingSystem }))

test('codes in Arabic-Indic and Persian digits turn two-factor authentication on, and sign in', async () => {
  const ann = await app.register()
  const { secret } = (await ann.post(TOTP).send({ password: PASSWORD }).expect(201)).body
  const code = inDigitsOf('arab', codeOf(secret))
  const [recoveryCode] = (await ann.post(`${TOTP}/confirm`).send({ code }).expect(200)).body.recoveryCodes

  expect(await signInWith(app, ann, code)).toBe(422)
  expect(await signInWith(app, ann, `\u200f${inDigitsOf('arabext', codeOf(secret, 1))}`)).toBe(200)
  expect(await signInWith(app, ann, inDigitsOf('arab', recoveryCode).replaceAll('-', '–'))).toBe(200)
})

test('the decimal digits of every script are read', () => {
  const spellings = Intl.supportedValuesOf('numberingSystem')
    .map((system) => inDigitsOf(system, '0123456789'))
    .filter((digits) => /^\p{Nd}+$/u.test(digits))
  expect(spellings.length).toBeGreaterThan(50)
  expect(new Set(spellings.map(normalizeCode))).toEqual(new Set(['0123456789']))
})

test.each(['123\u00a0456\n', '\u2066123\u200b456\u2069', '123‑456', '１２３ー４５６', '"123.456"'])(
  'the pasted code %j is read',
  (typed) => expect(normalizeCode(typed)).toBe('123456'),
)
