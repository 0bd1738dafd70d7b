import { createHmac } from 'node:crypto'
import { PASSWORD } from '../../../../test/support/client.js'

export const TOTP = '/api/v1/auth/totp'

/** The code that an authenticator app shows, so many 30-second steps from now. It follows RFC 6238, with no library. */
export function codeOf(secret, steps = 0) {
  const bits = [...secret]
    .map((char) => 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(char).toString(2).padStart(5, '0'))
    .join('')
  const counter = Buffer.alloc(8)
  counter.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 30_000) + steps))
  const mac = createHmac('sha1', Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2))))
    .update(counter)
    .digest()
  return `${(mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6}`.padStart(6, '0')
}

/** Turns two-factor authentication on for a signed-in client. That uses up the current code. */
export async function turnOn(client) {
  const { secret } = (await client.post(TOTP).send({ password: PASSWORD }).expect(201)).body
  const { body } = await client
    .post(`${TOTP}/confirm`)
    .send({ code: codeOf(secret) })
    .expect(200)
  return { ...client, secret, recoveryCodes: body.recoveryCodes }
}

export async function ticketFor(app, { user }, password = PASSWORD) {
  const { body } = await app
    .post('/api/v1/auth/login')
    .send({ email: user.email, password })
    .expect(403, /SIGN_IN_HELD/)
  return body.data.ticket
}

/** Signs in with the password, and then with the code. Resolves to the status of the second step. */
export const signInWith = async (app, client, code) =>
  (await app.post(`${TOTP}/verify`).send({ ticket: await ticketFor(app, client), code })).status
