/** After this many wrong codes in a row, only a recovery code works. It is the limit of NIST SP 800-63B. */
export const MAX_FAILURES = 100
/** A code is accepted for three steps, so older steps need not be remembered. */
const REMEMBERED_STEPS = 3

/** A set-up that is waiting for its first code. */
export interface Setup {
  /** See `factorIdOf`. */
  id: string
  userId: string
  /** Encrypted, if `ENCRYPTION_KEY` is set. */
  secret: string
  /** Only the session that gave the password is shown the secret again. */
  sessionId: string
  expiresAt: string
}

/** A user's authenticator app. */
export interface Factor extends Pick<Setup, 'id' | 'userId' | 'secret'> {
  /** The latest 30-second steps whose codes have been used. */
  usedSteps: number[]
  /** The hashes of the recovery codes that have not been used. */
  recoveryHashes: string[]
  /** Wrong codes since the last right one. */
  failures: number
  /** Increases with each attempt, so that two requests can't both use one code. */
  version: number
  createdAt: string
}

/** The `ownershipVersion` is part of the id, so a factor is gone once the account has changed owner. */
export const factorIdOf = ({ id, ownershipVersion }: { id: string; ownershipVersion: number }) =>
  `${id}:${ownershipVersion}`

export const isStale = (factorId: string, user: { ownershipVersion: number }) =>
  Number(factorId.split(':').at(-1)) < user.ownershipVersion

export const isAppCode = (code: string) => /^\d{6}$/.test(code)

/** The changes that use up the code of a step, or `undefined` if it has been used. */
export function useStep({ usedSteps }: Factor, step: number): Partial<Factor> | undefined {
  // An instance whose clock is behind must not accept a step that has already been forgotten.
  if (usedSteps.includes(step) || step <= Math.max(...usedSteps) - REMEMBERED_STEPS) return undefined
  return { usedSteps: [...usedSteps, step].sort((a, b) => a - b).slice(-REMEMBERED_STEPS), failures: 0 }
}

/** The changes that use up a recovery code, or `undefined` if there is no such code. */
export function useRecoveryCode({ recoveryHashes }: Factor, hash: string): Partial<Factor> | undefined {
  if (!recoveryHashes.includes(hash)) return undefined
  return { recoveryHashes: recoveryHashes.filter((each) => each !== hash), failures: 0 }
}
