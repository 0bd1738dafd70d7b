import {
  AppError,
  byId,
  hashOf,
  id,
  invalid,
  Joi,
  msg,
  newId,
  noInput,
  notFound,
  range,
  resource,
  useCase,
  type Actor,
  type Filter,
  type Platform,
} from '../../../platform/index.js'
import type { UserInfo } from '../../identity/module.js'
import { MAX_PASSKEYS, type StoredPasskey } from '../domain/passkey.js'
import type { CredentialJson } from '../domain/ports.js'
import type { Dependencies } from './dependencies.js'
import { name, newCredential, passkey } from './schemas.js'

const ownedBy = ({ id: userId, ownershipVersion }: UserInfo) => ({ userId, ownershipVersion })

export type UseCases = ReturnType<typeof passkeyUseCases>

/** The use cases with which users manage their own passkeys. */
export function passkeyUseCases(
  { events, locks, store }: Platform,
  { identity, passkeys, challenges, webAuthn }: Dependencies,
) {
  const passkeysOf = async (user: UserInfo) =>
    (await passkeys.page(ownedBy(user), { limit: MAX_PASSKEYS })).items

  /** A password would not be enough: a passkey counts as two factors, so adding one must take all that a sign-in does. */
  async function recentUserOf(actor: Actor): Promise<UserInfo> {
    const user = await identity.requireRecentSignIn(actor)
    await identity.secondFactors.checkChange(actor, user)
    return user
  }

  async function checkRoom(user: UserInfo): Promise<StoredPasskey[]> {
    const existing = await passkeysOf(user)
    if (existing.length < MAX_PASSKEYS) return existing
    throw new AppError(
      'CONFLICT',
      msg('You have {limit} passkeys, which is the limit. Remove one first', { limit: MAX_PASSKEYS }),
    )
  }

  async function save(actor: Actor, user: UserInfo, added: StoredPasskey): Promise<void> {
    // The options may be older than the user's first passkey.
    await identity.secondFactors.checkChange(actor, user)
    await checkRoom(user)
    if (await passkeys.findOne({ credentialHash: added.credentialHash }))
      throw new AppError('CONFLICT', 'That passkey has already been added')
    await store.transaction(async () => {
      await passkeys.insert(added)
      await identity.secondFactors.markSession(actor)
      await identity.notify(user, { subject: 'A passkey was added', view: 'passkeys/mail/added' })
      await events.publish({ name: 'user.passkey-added', data: { id: user.id }, tags: [`user:${user.id}`] })
    })
  }

  const removeAll = (user: UserInfo, where: Filter<StoredPasskey>) =>
    store.transaction(async () => {
      const count = await passkeys.deleteMany(where)
      if (count === 0) return count
      await identity.notify(user, { subject: 'A passkey was removed', view: 'passkeys/mail/removed' })
      await events.publish({ name: 'user.passkey-removed', data: { id: user.id }, tags: [`user:${user.id}`] })
      return count
    })

  return {
    list: useCase({
      access: 'session',
      input: noInput,
      output: resource('passkeys', { items: Joi.array().items(passkey) }),
      run: async (actor) => ({ items: await passkeysOf(await identity.userOf(actor)) }),
    }),

    registrationOptions: useCase({
      access: 'session',
      input: noInput,
      async run(actor) {
        const user = await recentUserOf(actor)
        const existing = await checkRoom(user)
        return webAuthn.registrationOptions(await challenges.issue(actor.sessionId), user, existing)
      },
    }),

    add: useCase({
      access: 'session',
      input: Joi.object<{ name: string; credential: CredentialJson }, true>({
        name: name.empty('').default('Passkey'),
        credential: newCredential,
      }),
      output: passkey,
      async run(actor, input, { signal }) {
        const user = await identity.userOf(actor)
        const credential = await challenges.check(actor.sessionId, (useChallenge) =>
          webAuthn.verifyRegistration(input.credential, useChallenge),
        )
        if (credential?.credentialId !== input.credential.id)
          throw invalid({
            field: 'credential',
            message: 'The passkey could not be verified, or adding it took too long. Try again',
          })
        const added = {
          id: newId(),
          name: input.name,
          createdAt: new Date().toISOString(),
          lastUsedAt: null,
          credentialHash: hashOf(credential.credentialId),
          ...credential,
          ...ownedBy(user),
        }
        // Without the lock, a user could pass the limit, and have passkeys that the list does not show.
        await locks.run(`passkeys:${user.id}`, () => save(actor, user, added), signal)
        return added
      },
    }),

    rename: useCase({
      access: 'session',
      input: Joi.object<{ id: string; name: string }, true>({ id, name: name.required() }),
      output: passkey,
      async run(actor, input) {
        const renamed = await passkeys.update(
          input.id,
          { name: input.name },
          { where: ownedBy(await identity.userOf(actor)) },
        )
        if (!renamed) throw notFound('passkey')
        return renamed.after
      },
    }),

    remove: useCase({
      access: 'session',
      input: byId,
      async run(actor, input) {
        const user = await recentUserOf(actor)
        if (!(await removeAll(user, { id: input.id, ...ownedBy(user) }))) throw notFound('passkey')
      },
    }),

    /** Deletes the passkeys that have stopped working because the account has changed owner, and says so. */
    async removeStale(userId: string): Promise<void> {
      const user = await identity.find({ id: userId })
      if (user) await removeAll(user, { userId, ownershipVersion: range({ lt: user.ownershipVersion }) })
    },

    hasAny: async (user: UserInfo) => Boolean(await passkeys.findOne(ownedBy(user))),

    /** For the command. Resolves to how many passkeys the user had. */
    reset: (user: UserInfo) => removeAll(user, { userId: user.id }),
  }
}
