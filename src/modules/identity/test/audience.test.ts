import { decodeJwt, SignJWT } from 'jose'
import { startApp } from '../../../../test/support/app.js'

const JWT_SECRET = 's'.repeat(64)

test.each([
  ['', 'shallot'],
  ['billing', 'billing'],
])(
  'with JWT_AUDIENCE=%s, a token is for %s, and one that does not say so is refused',
  async (JWT_AUDIENCE, own) => {
    const app = await startApp({ JWT_SECRET, JWT_AUDIENCE })
    const claims = decodeJwt((await app.register()).accessToken)
    expect(claims.aud).toBe(own)
    for (const [aud, status] of [
      [undefined, 401],
      [['other', own], 200],
      ['other', 401],
      [`${own}2`, 401],
      [[], 401],
    ]) {
      const accessToken = await new SignJWT({ ...claims, aud })
        .setProtectedHeader({ alg: 'HS256' })
        .sign(Buffer.from(JWT_SECRET))
      await app.as({ accessToken }).get('/api/v1/users/me').expect(status)
    }
  },
)
