import { AppError, hashOf, ignore, msg, type Collection, type Platform } from '../../../platform/index.js'
import { hasExpired, secondsFromNow, type AttemptCounter } from '../domain/session.js'

/** Whose secret is guessed, for the log. `userId` is null if no account has the email address. */
interface Target {
  userId: string | null
  /** `password`, or the name of the sign-in guard that asks for a code. */
  method: string
}

export type Throttle = ReturnType<typeof createThrottle>

/**
 * Limits the attempts on one account, however many IP addresses they come from. The platform's rate limiter does not
 * fit: it can't refund a successful attempt, and it counts rejected ones, so an attacker could keep an account
 * locked.
 */
export function createThrottle({ config, log }: Platform, attemptCounters: Collection<AttemptCounter>) {
  const { AUTH_RATE_LIMIT_MAX: max, RATE_LIMIT_WINDOW_SECONDS: seconds } = config
  const countOf = ({ taken, returned }: AttemptCounter) => taken - returned

  async function refundAttempt({ id, expiresAt }: AttemptCounter): Promise<void> {
    await attemptCounters.update(id, {}, { where: { expiresAt }, increment: 'returned' })
  }

  /** Counts an attempt before it is made, so that concurrent attempts can't all get under the limit. */
  async function countAttempt(subject: string): Promise<{ counter: AttemptCounter; isAllowed: boolean }> {
    const id = hashOf(subject)
    for (;;) {
      const existing = await attemptCounters.get(id)
      if (!existing) {
        const counter = { id, taken: 1, returned: 0, expiresAt: secondsFromNow(seconds) }
        if (await attemptCounters.insert(counter).then(() => true, ignore('CONFLICT')))
          return { counter, isAllowed: true }
        continue
      }
      const where = { expiresAt: existing.expiresAt }
      if (hasExpired(existing)) {
        await attemptCounters.delete(id, where)
        continue
      }
      if (countOf(existing) >= max) return { counter: existing, isAllowed: false }

      const counter = (await attemptCounters.update(id, {}, { where, increment: 'taken' }))?.after
      if (!counter) continue
      const isAllowed = countOf(counter) <= max
      if (!isAllowed) await refundAttempt(counter)
      return { counter, isAllowed }
    }
  }

  return {
    /** Counts an action that is never refunded, such as sending an email. Resolves to false once over the limit. */
    allows: async (subject: string) => (await countAttempt(subject)).isAllowed,

    /**
     * Runs the check of a password or a code. Only wrong guesses count. Over the limit, it throws RATE_LIMITED without running the
     * check.
     */
    async guess(subject: string, target: Target, isRight: () => Promise<boolean>): Promise<boolean> {
      const { counter, isAllowed } = await countAttempt(subject)
      if (!isAllowed) {
        log.security('user.sign-in-throttled', { ...target })
        throw tooManyFailures(counter, max, target)
      }
      let isWrong = false
      try {
        isWrong = !(await isRight())
        return !isWrong
      } finally {
        if (!isWrong) await refundAttempt(counter)
      }
    },
  }
}

const tooManyPasswords = (seconds: number) =>
  seconds === 1
    ? msg('Too many wrong passwords for this account. Try again in 1 second, or reset your password')
    : msg(
        'Too many wrong passwords for this account. Try again in {seconds} seconds, or reset your password',
        { seconds },
      )

const tooManyCodes = (seconds: number) =>
  seconds === 1
    ? msg('Too many wrong codes for this account. Try again in 1 second')
    : msg('Too many wrong codes for this account. Try again in {seconds} seconds', { seconds })

function tooManyFailures({ expiresAt }: AttemptCounter, max: number, { method }: Target): AppError {
  const retryAfter = Math.max(1, Math.ceil((Date.parse(expiresAt) - Date.now()) / 1000))
  const message = (method === 'password' ? tooManyPasswords : tooManyCodes)(retryAfter)
  const headers = {
    'Retry-After': `${retryAfter}`,
    'X-RateLimit-Limit': `${max}`,
    'X-RateLimit-Remaining': '0',
    'X-RateLimit-Reset': `${Math.ceil(Date.parse(expiresAt) / 1000)}`,
  }
  return new AppError('RATE_LIMITED', message, { headers })
}
