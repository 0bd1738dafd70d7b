import {
  AppError,
  Joi,
  noInput,
  resource,
  useCase,
  type Actor,
  type Platform,
} from '../../../platform/index.js'
import type { UserInfo } from '../../identity/module.js'
import { factorIdOf, isStale } from '../domain/factor.js'
import type { Dependencies } from './dependencies.js'
import * as schemas from './schemas.js'

interface BothFactors {
  password?: string
  code: string
}

const bothFactors = Joi.object<BothFactors, true>({ password: schemas.password, code: schemas.code })

const notOn = () => new AppError('CONFLICT', 'Two-factor authentication is not on')

export type UseCases = ReturnType<typeof totpUseCases>

/** What a user can do once two-factor authentication is on. */
export function totpUseCases(
  { events, store }: Platform,
  { identity, challenge, factors, codes }: Dependencies,
) {
  async function checkBothFactors(actor: Actor, { password, code }: BothFactors): Promise<UserInfo> {
    const user = await identity.reauthenticate(actor, password)
    if (!(await factors.get(factorIdOf(user)))) throw notOn()
    await challenge.check(user.id, () => codes.use(user, code))
    return user
  }

  const turnOff = (user: UserInfo, factorId = factorIdOf(user)) =>
    store.transaction(async () => {
      if (!(await factors.delete(factorId))) throw notOn()
      await identity.notify(user, {
        subject: 'Two-factor authentication was turned off',
        view: 'totp/mail/disabled',
      })
      await events.publish({ name: 'user.totp-disabled', data: { id: user.id }, tags: [`user:${user.id}`] })
    })

  return {
    /** Turns it off with no password or code. For the command. */
    turnOff,

    /** Deletes the factor that has stopped working because the account has changed owner, and says so. */
    async removeStale(userId: string): Promise<void> {
      const user = await identity.find({ id: userId })
      if (!user) return
      const { items } = await factors.page({ userId }, { limit: 100 })
      for (const { id } of items) if (isStale(id, user)) await turnOff(user, id)
    },

    status: useCase({
      access: 'session',
      input: noInput,
      output: resource('totpStatus', { enabled: Joi.boolean(), recoveryCodesLeft: Joi.number().integer() }),
      async run(actor) {
        const factor = await factors.get(factorIdOf(await identity.userOf(actor)))
        return { enabled: factor !== undefined, recoveryCodesLeft: factor?.recoveryHashes.length ?? 0 }
      },
    }),

    verify: useCase({
      access: 'public',
      input: Joi.object<{ ticket: string; code: string }, true>({
        ticket: Joi.string()
          .max(100)
          .allow('')
          .required()
          .description('The `data.ticket` of the error SIGN_IN_HELD'),
        code: schemas.code,
      }),
      output: identity.sessionSchema,
      run: (_, { ticket, code }, call) => challenge.resume(ticket, call, (user) => codes.use(user, code)),
    }),

    disable: useCase({
      access: 'session',
      input: bothFactors,
      run: async (actor, input) => turnOff(await checkBothFactors(actor, input)),
    }),

    replaceRecoveryCodes: useCase({
      access: 'session',
      input: bothFactors,
      output: schemas.recoveryCodes,
      async run(actor, input) {
        const user = await checkBothFactors(actor, input)
        const { recoveryCodes, recoveryHashes } = await codes.newRecoveryCodes()
        await store.transaction(async () => {
          if (!(await factors.update(factorIdOf(user), { recoveryHashes }, { increment: 'version' })))
            throw notOn()
          await identity.notify(user, {
            subject: 'Your recovery codes were replaced',
            view: 'totp/mail/recovery-codes',
          })
          await events.publish({ name: 'user.recovery-codes-replaced', data: { id: user.id } })
        })
        return { recoveryCodes }
      },
    }),
  }
}
