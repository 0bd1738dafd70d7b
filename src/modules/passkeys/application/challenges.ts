import { AppError, hashOf, newSecret, type Collection, type Platform } from '../../../platform/index.js'
import { CHALLENGE_MS, type Challenge } from '../domain/passkey.js'
import type { UseChallenge } from '../domain/ports.js'

export type Challenges = ReturnType<typeof createChallenges>

/** A challenge can be answered once. `sessionId` is that of the user who adds a passkey, or null for a sign-in. */
export function createChallenges({ log }: Platform, challenges: Collection<Challenge>) {
  return {
    async issue(sessionId: string | null): Promise<string> {
      const challenge = newSecret()
      await challenges.insert({
        id: hashOf(challenge),
        sessionId,
        expiresAt: new Date(Date.now() + CHALLENGE_MS).toISOString(),
      })
      return challenge
    },

    /** Resolves to the result of `verify`, or to `undefined` if it has refused the answer. */
    async check<T>(
      sessionId: string | null,
      verify: (useChallenge: UseChallenge) => Promise<T>,
    ): Promise<T | undefined> {
      try {
        return await verify(async (challenge) => {
          const used = await challenges.delete(hashOf(challenge), { sessionId })
          return used !== undefined && Date.parse(used.expiresAt) > Date.now()
        })
      } catch (error) {
        // The database has failed, which says nothing about the answer.
        if (error instanceof AppError) throw error
        log.info('A passkey was refused', { reason: String(error).slice(0, 300) })
        return undefined
      }
    },
  }
}
