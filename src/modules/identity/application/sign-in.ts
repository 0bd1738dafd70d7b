import { AppError, Joi, useCase, type Call } from '../../../platform/index.js'
import type { IdentityRepository, Passwords } from '../domain/ports.js'
import type { Account } from '../domain/user.js'
import type { Accounts, NewAccount } from './accounts.js'
import type { Guards } from './sign-in-guards.js'
import { isKnownIpAddress } from './known-ip-addresses.js'
import { normalizeEmail } from './normalize-email.js'
import type { EmailJobs } from './emails.js'
import { email, name, newEmail, password, secret, type UserSchemas } from './schemas.js'
import type { Throttle } from './throttle.js'
import { refuseWeakPassword } from './weak-passwords.js'

export interface Credentials {
  email: string
  password: string
}

interface Dependencies {
  repository: IdentityRepository
  accounts: Accounts
  passwords: Passwords
  guards: Guards
  emailJobs: EmailJobs
  throttle: Throttle
  userSchemas: UserSchemas
}

export type SignIn = ReturnType<typeof createSignIn>

/** Registering and signing in with a password. */
export function createSignIn({
  repository,
  accounts,
  passwords,
  guards,
  emailJobs,
  throttle,
  userSchemas,
}: Dependencies) {
  async function createUser(input: NewAccount, call: Call, onCreate?: (account: Account) => Promise<void>) {
    if (input.password) await refuseWeakPassword(input.password, input.email)
    return accounts.create(input, 'user', call, async (account) => {
      await onCreate?.(account)
      if (!input.emailVerified) await emailJobs.link.enqueue({ purpose: 'verify-email', userId: account.id })
    })
  }

  async function checkPassword(input: Credentials, call: Call): Promise<Account> {
    const account = await repository.byEmail(input.email)
    const isKnown = account && isKnownIpAddress(account, call)
    const check = () => passwords.matches(input.password, account?.passwordHash)
    // Throttled by email address, not account id, so that the response does not reveal whether an account exists.
    const subject = `sign-in ${normalizeEmail(input.email) ?? input.email}`
    const userId = account?.id ?? null
    const matches = await (isKnown ? check() : throttle.guess(subject, { userId, method: 'password' }, check))
    if (!account || !matches) {
      await accounts.publishFailedSignIn(userId)
      throw new AppError('UNAUTHENTICATED', 'The email or password is wrong')
    }
    return account
  }

  return {
    createUser,
    checkPassword,

    register: useCase({
      access: 'public',
      input: Joi.object<Credentials & { name: string }, true>({ email: newEmail, password, name }),
      output: userSchemas.session,
      run: async (_, input, call) => guards.signIn(await createUser(input, call), 'register', call),
    }),

    login: useCase({
      access: 'public',
      input: Joi.object<Credentials, true>({ email, password: secret }),
      output: userSchemas.session,
      run: async (_, input, call) => guards.signIn(await checkPassword(input, call), 'password', call),
    }),
  }
}
