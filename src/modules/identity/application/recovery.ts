import { AppError, hashOf, invalid, Joi, noInput, useCase } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { hasExpired, type LinkToken } from '../domain/session.js'
import type { Account } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import type { LinkMail } from './link-mail.js'
import { email, notice, password, secret } from './schemas.js'

type Purpose = LinkToken['purpose']

const spent = () =>
  invalid({ field: 'token', message: 'This link has expired or was already used. Ask for a new one' })

export type Recovery = ReturnType<typeof recoveryUseCases>

export function recoveryUseCases(repository: IdentityRepository, accounts: Accounts, linkMail: LinkMail) {
  const { links } = repository

  /** A link is used up by what it does, so a request that fails halfway does not spend it. */
  async function holderOf(purpose: Purpose, token: string): Promise<Account> {
    const link = await links.get(hashOf(token))
    const account =
      link?.purpose === purpose && !hasExpired(link) && (await repository.accounts.get(link.userId))
    if (account && (purpose === 'verify-email' ? !account.emailVerified : account.stamp === link.stamp))
      return account
    throw spent()
  }

  const mailVerification = (userId: string) => linkMail.enqueue({ purpose: 'verify-email', userId })

  return {
    mailVerification,

    resendVerification: useCase({
      access: 'signed-in',
      input: noInput,
      output: notice,
      async run(actor) {
        await mailVerification(actor.id)
        return { message: 'If your address is not yet confirmed, a link is on its way' }
      },
    }),

    verifyEmail: useCase({
      access: 'public',
      input: Joi.object<{ token: string }, true>({ token: secret }),
      async run(_, { token }) {
        await accounts.update((await holderOf('verify-email', token)).id, { emailVerified: true })
      },
    }),

    forgotPassword: useCase({
      access: 'public',
      input: Joi.object<{ email: string }, true>({ email }),
      output: notice,
      async run(_, input) {
        // The job looks the address up, so that the time of this answer can't tell whether it has an account.
        await linkMail.enqueue({ purpose: 'reset-password', email: input.email })
        return { message: 'If that address has an account, a link is on its way' }
      },
    }),

    resetPassword: useCase({
      access: 'public',
      input: Joi.object<{ token: string; password: string }, true>({ token: secret, password }),
      async run(_, input, call) {
        const account = await holderOf('reset-password', input.token)
        await accounts
          .setPassword(account, input.password, { emailVerified: true, call })
          .catch((error: unknown) => {
            throw error instanceof AppError && error.code === 'CONFLICT' ? spent() : error
          })
      },
    }),
  }
}
