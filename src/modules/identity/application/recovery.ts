import { AppError, invalid, Joi, noInput, product, useCase, type Platform } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { hasExpired, inSeconds, type LinkToken } from '../domain/session.js'
import type { Account } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import { email, notice, password, secret } from './schemas.js'
import { hashOf, newSecret } from './secrets.js'
import type { Throttle } from './throttle.js'

type Purpose = LinkToken['purpose']

/** No name or other text of the user's: anyone can register with another person's address. */
const MAILS = {
  'verify-email': {
    hours: 24,
    subject: 'Confirm your email address',
    ask: 'To confirm that this address is yours',
  },
  'reset-password': { hours: 1, subject: 'Reset your password', ask: 'To choose a new password' },
}

const spent = () =>
  invalid({ field: 'token', message: 'This link has expired or was already used. Ask for a new one' })

export type Recovery = ReturnType<typeof recoveryUseCases>

export function recoveryUseCases(
  { mail, config }: Platform,
  repository: IdentityRepository,
  accounts: Accounts,
  throttle: Throttle,
) {
  const { links } = repository

  /** Even the look-up happens after the answer, so its timing can't tell whether an account exists. */
  function mailLink(purpose: Purpose, find: () => Promise<Account | undefined>): void {
    mail.send(async () => {
      const account = await find()
      if (!account || (purpose === 'verify-email' && account.emailVerified)) return undefined
      // Each purpose apart, or whoever registered another's address could use up the owner's reset mails.
      if (!(await throttle.allows(`${purpose} ${account.mailbox ?? account.email}`))) return undefined
      const { hours, subject, ask } = MAILS[purpose]
      // With no line over 76 characters the mail needs no encoding, so a link in the outbox can be copied.
      const token = newSecret(18)
      await links.insert({
        id: hashOf(token),
        userId: account.id,
        purpose,
        stamp: account.stamp,
        expiresAt: inSeconds(hours * 3600),
      })
      const link = `${config.PUBLIC_URL}/${purpose}?token=${token}`
      const text = `${ask}, open this link:\n\n${link}\n\nIt works once, within ${hours} h.\nIf you did not ask for it, ignore this mail.\n\n${product.name}\n`
      return { to: account.email, subject, text }
    })
  }

  /** A link is used up by what it does, so a request that fails halfway does not spend it. */
  async function holderOf(purpose: Purpose, token: string): Promise<Account> {
    const link = await links.get(hashOf(token))
    const account =
      link?.purpose === purpose && !hasExpired(link) && (await repository.accounts.get(link.userId))
    if (account && (purpose === 'verify-email' ? !account.emailVerified : account.stamp === link.stamp))
      return account
    throw spent()
  }

  const mailVerification = (userId: string) => mailLink('verify-email', () => repository.accounts.get(userId))

  return {
    mailVerification,

    resendVerification: useCase({
      access: 'signed-in',
      input: noInput,
      output: notice,
      run(actor) {
        mailVerification(actor.id)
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
      run(_, input) {
        mailLink('reset-password', () => repository.byEmail(input.email))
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
