import type { Collection } from '../../../platform/index.js'
import type { Factor, Setup } from './factor.js'

export interface Repository {
  factors: Collection<Factor>
  setups: Collection<Setup>
}

/** The TOTP algorithm. A secret is text in base32. */
export interface Totp {
  newSecret(bytes: number): Promise<string>
  /** The `otpauth://` URI that an authenticator app reads. */
  uriOf(secret: string, email: string): Promise<string>
  /** The number of the 30-second step that a code belongs to, or `undefined` if it is wrong. */
  stepOf(secret: string, code: string): Promise<number | undefined>
}
