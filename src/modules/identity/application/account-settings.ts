import { invalid, Joi, msg, noInput, useCase, type Actor, type Platform } from '../../../platform/index.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import type { Account } from '../domain/user.js'
import { emailTaken } from './account-writes.js'
import type { Accounts } from './accounts.js'
import { EMAIL_CHANGE_REQUESTED, EMAIL_CHANGED, type EmailJobs } from './emails.js'
import { code, newEmail, notice, password, secret } from './schemas.js'
import { requireLiveSession, requireRecent } from './sessions.js'
import type { Guards } from './sign-in-guards.js'
import type { Throttle } from './throttle.js'
import { refuseWeakPassword } from './weak-passwords.js'

interface Dependencies {
  repository: IdentityRepository
  accounts: Accounts
  passwords: Passwords
  emailJobs: EmailJobs
  throttle: Throttle
  guards: Guards
}

const currentPasswordIfAny = secret
  .optional()
  .allow('')
  .description('Your current password. Required if the account has one')

const NO_PASSWORD = msg(
  'This account has no password to confirm with. Sign in again, then retry within {minutes} minutes',
)

export type AccountSettings = ReturnType<typeof accountSettingsUseCases>

/** The account changes that require users to authenticate again. */
export function accountSettingsUseCases(
  { store }: Platform,
  { repository, accounts, passwords, emailJobs, throttle, guards }: Dependencies,
) {
  /** A wrong password is a validation error, because a 401 would tell the client that its session has ended. */
  async function checkPassword(account: Account, field: string, submitted?: string): Promise<void> {
    if (!submitted) throw invalid({ field, message: msg('{field} is required', { field }) })
    const check = () => passwords.matches(submitted, account.passwordHash)
    const target = { userId: account.id, method: 'password' }
    if (!(await throttle.guess(`current-password ${account.id}`, target, check))) {
      await accounts.publishFailedSignIn(account.id)
      throw invalid({ field, message: msg('{field} is wrong', { field }) })
    }
  }

  /** An account with no password can't enter one, so it must have signed in recently instead. */
  async function reauthenticate(actor: Actor, submitted?: string): Promise<Account> {
    const { account, session } = await requireLiveSession(repository, actor)
    if (account.passwordHash) await checkPassword(account, 'password', submitted)
    else requireRecent(session, NO_PASSWORD)
    return account
  }

  async function assertEmailAvailable(email: string): Promise<void> {
    if (await repository.byEmail(email)) throw emailTaken()
  }

  /** The email address does not change until the emailed link is used. A later request replaces an earlier one. */
  async function requestEmailChange(account: Account, email: string): Promise<void> {
    const { id, email: currentEmail } = account
    await store.transaction(async () => {
      await accounts.setPendingEmail(account, email)
      await emailJobs.link.enqueue({ purpose: 'verify-email', userId: id, to: email })
      await emailJobs.notification.enqueue({ ...EMAIL_CHANGE_REQUESTED, to: currentEmail, userId: id })
    })
  }

  /** For trusted code only. Call it in a transaction. */
  async function changeEmailNow(account: Account, email: string, isVerified: boolean): Promise<void> {
    await accounts.setEmail(account, email, isVerified)
    await emailJobs.notification.enqueue({ ...EMAIL_CHANGED, to: account.email, userId: account.id })
    if (!isVerified) await emailJobs.link.enqueue({ purpose: 'verify-email', userId: account.id })
  }

  return {
    reauthenticate,
    assertEmailAvailable,
    changeEmailNow,
    requestEmailChange,

    changePassword: useCase({
      access: 'session',
      input: Joi.object<{ currentPassword: string; newPassword: string; code?: string }, true>({
        currentPassword: secret,
        newPassword: password,
        code,
      }),
      async run(actor, { currentPassword, newPassword, code }, call) {
        const { account } = await requireLiveSession(repository, actor)
        if (!account.passwordHash) {
          const message = msg('This account has no password yet. Set one with a password reset email')
          throw invalid({ field: 'currentPassword', message })
        }
        await checkPassword(account, 'currentPassword', currentPassword)
        await refuseWeakPassword(newPassword, account.email, 'newPassword')
        await guards.checkSecondFactor(account, code)
        await accounts.setPassword(account, newPassword, { keptSessionId: actor.sessionId, call })
      },
    }),

    changeEmail: useCase({
      access: 'session',
      input: Joi.object<{ email: string; password?: string; code?: string }, true>({
        email: newEmail,
        password: currentPasswordIfAny,
        code,
      }),
      output: notice,
      async run(actor, { email, password, code }) {
        const account = await reauthenticate(actor, password)
        if (email === account.email)
          throw invalid({ field: 'email', message: 'email is the same as your current one' })
        await assertEmailAvailable(email)
        await guards.checkSecondFactor(account, code)
        await requestEmailChange(account, email)
        return { message: 'We have sent a link to your new email address. Open it to complete the change' }
      },
    }),

    cancelEmailChange: useCase({
      access: 'session',
      input: noInput,
      run: (actor) => accounts.cancelEmailChange(actor.id),
    }),

    delete: useCase({
      access: 'session',
      input: Joi.object<{ password?: string }, true>({ password: currentPasswordIfAny }),
      async run(actor, input, call) {
        const { id, stamp } = await reauthenticate(actor, input.password)
        await accounts.delete(id, call, stamp)
      },
    }),
  }
}
