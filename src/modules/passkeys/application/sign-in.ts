import { AppError, hashOf, Joi, noInput, useCase, type Platform } from '../../../platform/index.js'
import type { CredentialJson } from '../domain/ports.js'
import type { Dependencies } from './dependencies.js'
import { usedCredential } from './schemas.js'

export type SignIn = ReturnType<typeof signInUseCases>

export function signInUseCases(
  { events }: Platform,
  { identity, passkeys, challenges, webAuthn }: Dependencies,
) {
  async function refuse(userId: string | null): Promise<never> {
    await events.publish({ name: 'user.sign-in-failed', data: { id: userId, method: 'passkey' } })
    throw new AppError(
      'UNAUTHENTICATED',
      'That passkey was not accepted. It may have been removed, or the sign-in took too long',
    )
  }

  return {
    options: useCase({
      access: 'public',
      input: noInput,
      run: async () => webAuthn.signInOptions(await challenges.issue(null)),
    }),

    finish: useCase({
      access: 'public',
      input: Joi.object<{ credential: CredentialJson }, true>({ credential: usedCredential }),
      output: identity.sessionSchema,
      async run(_, { credential }, call) {
        const passkey = await passkeys.findOne({ credentialHash: hashOf(credential.id) })
        if (!passkey) return refuse(null)
        const { id, userId, ownershipVersion } = passkey
        const counter = await challenges.check(null, (useChallenge) =>
          webAuthn.verifySignIn(credential, passkey, useChallenge),
        )
        if (
          counter === undefined ||
          (await identity.find({ id: userId }))?.ownershipVersion !== ownershipVersion
        )
          return refuse(userId)
        // This finds nothing if the passkey has been removed meanwhile.
        if (!(await passkeys.update(id, { counter, lastUsedAt: new Date().toISOString() })))
          return refuse(userId)
        return identity.openSession({ id: userId, ownershipVersion }, 'passkey', call, {
          isMultiFactor: true,
        })
      },
    }),
  }
}
