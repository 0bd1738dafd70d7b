import {
  AppError,
  ignore,
  invalid,
  Joi,
  resource,
  useCase,
  type Actor,
  type Platform,
} from '../../../platform/index.js'
import type { UserInfo } from '../../identity/module.js'
import { factorIdOf, isAppCode, type Setup } from '../domain/factor.js'
import { normalizeCode } from './codes.js'
import type { Dependencies } from './dependencies.js'
import * as schemas from './schemas.js'

const SETUP_MS = 30 * 60_000

const alreadyOn = () => new AppError('CONFLICT', 'Two-factor authentication is already on')

export type SetUp = ReturnType<typeof setUpUseCases>

/** Turning two-factor authentication on. Nothing changes for the user until their first code is right. */
export function setUpUseCases(
  { events, store }: Platform,
  { identity, factors, setups, totp, codes, secrets }: Dependencies,
) {
  const describe = async (secret: string, { email }: UserInfo) => ({
    secret,
    uri: await totp.uriOf(secret, email),
  })

  async function setupOf(user: UserInfo): Promise<Setup | undefined> {
    const setup = await setups.get(factorIdOf(user))
    return setup && Date.parse(setup.expiresAt) > Date.now() ? setup : undefined
  }

  return {
    /** Returns the secret of the set-up that this session has begun, if there is one. */
    async pending(actor: Actor) {
      const user = await identity.userOf(actor)
      const setup = await setupOf(user)
      return setup?.sessionId === actor.sessionId ? describe(secrets.decrypt(setup), user) : undefined
    },

    begin: useCase({
      access: 'session',
      input: Joi.object<{ password?: string }, true>({ password: schemas.password }),
      output: resource('totpSetup', {
        secret: Joi.string().description('In base32, to type into an authenticator app'),
        uri: Joi.string().description('The otpauth:// URI, to show as a QR code'),
      }),
      async run(actor, { password }) {
        const user = await identity.reauthenticate(actor, password)
        await identity.secondFactors.checkChange(actor, user)
        const id = factorIdOf(user)
        if (await factors.get(id)) throw alreadyOn()
        const secret = await totp.newSecret(20)
        const expiresAt = new Date(Date.now() + SETUP_MS).toISOString()
        await setups.upsert({
          id,
          userId: user.id,
          secret: secrets.encrypt(secret, id),
          sessionId: actor.sessionId,
          expiresAt,
        })
        return describe(secret, user)
      },
    }),

    confirm: useCase({
      access: 'session',
      input: Joi.object<{ code: string }, true>({
        code: schemas.code.description('A code from your authenticator app'),
      }),
      output: schemas.recoveryCodes,
      async run(actor, input) {
        const user = await identity.userOf(actor)
        const setup = await setupOf(user)
        if (!setup) throw new AppError('CONFLICT', 'No set-up is under way, or it has expired. Start again')
        // The set-up may be older than the user's first passkey.
        await identity.secondFactors.checkChange(actor, user)
        const code = normalizeCode(input.code)
        const secret = secrets.decrypt(setup)
        const step = isAppCode(code) ? await totp.stepOf(secret, code) : undefined
        if (step === undefined) throw invalid({ field: 'code', message: 'code is wrong' })

        const { recoveryCodes, recoveryHashes } = await codes.newRecoveryCodes()
        const { id, userId } = setup
        const factor = {
          id,
          userId,
          // The key may have been replaced since the set-up began.
          secret: secrets.encrypt(secret, id),
          usedSteps: [step],
          recoveryHashes,
          failures: 0,
          version: 1,
          createdAt: new Date().toISOString(),
        }
        await store.transaction(async () => {
          if (!(await factors.insert(factor).then(() => true, ignore('CONFLICT')))) throw alreadyOn()
          await setups.delete(id)
          // This comes after the insert, so that it also ends a sign-in that has just passed the guard.
          await identity.endOtherSessions(actor)
          await identity.notify(user, {
            subject: 'Two-factor authentication was turned on',
            view: 'totp/mail/enabled',
          })
          await events.publish({ name: 'user.totp-enabled', data: { id: userId }, tags: [`user:${userId}`] })
        })
        return { recoveryCodes }
      },
    }),
  }
}
