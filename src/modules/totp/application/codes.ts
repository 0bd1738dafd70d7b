import { AppError, hashOf, withAsciiDigits, type Platform } from '../../../platform/index.js'
import type { IdentityApi, UserInfo } from '../../identity/module.js'
import {
  factorIdOf,
  isAppCode,
  MAX_FAILURES,
  useRecoveryCode,
  useStep,
  type Factor,
} from '../domain/factor.js'
import type { Repository, Totp } from '../domain/ports.js'
import type { Secrets } from './secrets.js'

const RECOVERY_CODES = 10
/** With 120 bits, a recovery code can't be guessed from its SHA-256 hash. */
const RECOVERY_CODE_BYTES = 15

/** Reads the digits of any script. Ignores letter case, and the spaces, dashes and invisible marks that get pasted too. */
export const normalizeCode = (typed: string) =>
  withAsciiDigits(typed.normalize('NFKC'))
    .toLowerCase()
    .replace(/[^a-z\d]/g, '')

export type Codes = ReturnType<typeof createCodes>

export function createCodes(
  { events, log }: Platform,
  { notify }: IdentityApi,
  { factors }: Repository,
  totp: Totp,
  secrets: Secrets,
) {
  async function changesFor(factor: Factor, code: string): Promise<Partial<Factor> | undefined> {
    if (!isAppCode(code)) return useRecoveryCode(factor, hashOf(code))
    if (factor.failures >= MAX_FAILURES) {
      log.security('user.sign-in-throttled', { userId: factor.userId, method: 'totp' })
      throw new AppError(
        'RATE_LIMITED',
        'There have been too many wrong codes for this account. Use a recovery code',
      )
    }
    const step = await totp.stepOf(secrets.decrypt(factor), code)
    return step === undefined ? undefined : useStep(factor, step)
  }

  return {
    /** Resolves to whether a code from the app, or a recovery code, is right. If so, it is used up. */
    async use(user: UserInfo, typed: string): Promise<boolean> {
      const code = normalizeCode(typed)
      for (;;) {
        const factor = await factors.get(factorIdOf(user))
        if (!factor) return false
        const changes = await changesFor(factor, code)
        const options = { where: { version: factor.version }, increment: 'version' } as const
        if (!(await factors.update(factor.id, changes ?? { failures: factor.failures + 1 }, options)))
          continue
        if (changes?.recoveryHashes) {
          await notify(user, { subject: 'A recovery code was used', view: 'totp/mail/recovery-code-used' })
          await events.publish({ name: 'user.recovery-code-used', data: { id: user.id } })
        }
        return changes !== undefined
      }
    },

    async newRecoveryCodes() {
      const random = await Promise.all(
        Array.from({ length: RECOVERY_CODES }, () => totp.newSecret(RECOVERY_CODE_BYTES)),
      )
      const recoveryCodes = random.map((code) => code.toLowerCase().replace(/(.{4})\B/g, '$1-'))
      return { recoveryCodes, recoveryHashes: recoveryCodes.map((code) => hashOf(normalizeCode(code))) }
    },
  }
}
