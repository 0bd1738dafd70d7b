import { lazy, product } from '../../../platform/index.js'
import type { Totp } from '../domain/ports.js'

const library = lazy(() => import('otpauth'))

/** RFC 6238 with the parameters that every app supports: SHA-1, six digits and 30 seconds. */
export const totp: Totp = {
  newSecret: async (size) => new (await library()).Secret({ size }).base32,

  async uriOf(secret, email) {
    const { TOTP } = await library()
    // A colon separates the two parts of the label.
    const [issuer, label] = [product.name, email].map((text) => text.replaceAll(':', ' '))
    return new TOTP({ issuer, label, secret }).toString()
  },

  async stepOf(secret, token) {
    const generator = new (await library()).TOTP({ secret })
    const timestamp = Date.now()
    const offset = generator.validate({ token, timestamp, window: 1 })
    return offset === null ? undefined : generator.counter({ timestamp }) + offset
  },
}
