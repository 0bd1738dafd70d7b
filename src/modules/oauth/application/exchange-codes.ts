import { hash } from 'node:crypto'
import { AppError, hashOf, Joi, newSecret, useCase, type Collection } from '../../../platform/index.js'
import type { User, Users } from '../domain/ports.js'
import { hasExpired, secondsFromNow, type Code, type OAuthState } from '../domain/records.js'

const CODE_SECONDS = 60

export type Codes = ReturnType<typeof createCodes>

/** Keeps tokens out of URLs: a separate front end is redirected with a one-time code, which it exchanges for tokens. */
export function createCodes(codes: Collection<Code>, users: Users, sessionSchema: Joi.Schema) {
  return {
    async issue(
      { id: userId, ownershipVersion }: User,
      { provider, codeChallenge }: OAuthState,
      authenticatedAt?: string | null,
    ): Promise<string> {
      const code = newSecret()
      const expiresAt = secondsFromNow(CODE_SECONDS)
      await codes.insert({
        id: hashOf(code),
        userId,
        tenure: ownershipVersion,
        provider,
        authenticatedAt,
        codeChallenge,
        expiresAt,
      })
      return code
    },

    exchange: useCase({
      access: 'public',
      input: Joi.object<{ code: string; codeVerifier?: string }, true>({
        code: Joi.string().max(200).required(),
        codeVerifier: Joi.string()
          .max(200)
          .description('Required if the sign-in started with a codeChallenge'),
      }),
      output: sessionSchema,
      async run(_, { code, codeVerifier }, call) {
        const found = await codes.delete(hashOf(code))
        // The check also fails if only the verifier is present. A front end that uses PKCE must not accept a code
        // from a sign-in that an attacker started without it.
        const challenge = codeVerifier ? hash('sha256', codeVerifier, 'base64url') : null
        if (!found || hasExpired(found) || found.codeChallenge !== challenge) {
          throw new AppError('UNAUTHENTICATED', 'The code is not valid, has expired or was already used')
        }
        const { userId: id, tenure: ownershipVersion, provider, authenticatedAt } = found
        return users.openSession({ id, ownershipVersion }, provider, call, { authenticatedAt })
      },
    }),
  }
}
