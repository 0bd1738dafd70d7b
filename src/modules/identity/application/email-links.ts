import {
  AppError,
  hashOf,
  invalid,
  Joi,
  noInput,
  useCase,
  type Actor,
  type Platform,
} from '../../../platform/index.js'
import { ownsEmail } from '../domain/ownership.js'
import type { IdentityRepository } from '../domain/ports.js'
import { hasExpired, type LinkToken } from '../domain/session.js'
import type { Account } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import { isKnownIpAddress } from './known-ip-addresses.js'
import { EMAIL_CHANGED, type EmailJobs } from './emails.js'
import { email, notice, password, secret } from './schemas.js'
import { refuseWeakPassword } from './weak-passwords.js'

const invalidLink = () =>
  invalid({ field: 'token', message: 'This link has expired or was already used. Request a new one' })

const signInToConfirm = (actor: Actor | null) =>
  new AppError(
    actor ? 'FORBIDDEN' : 'UNAUTHENTICATED',
    'To confirm your new email address, first sign in with your current one',
  )

interface Dependencies {
  repository: IdentityRepository
  accounts: Accounts
  emailJobs: EmailJobs
}

export type EmailLinks = ReturnType<typeof emailLinkUseCases>

/**
 * The use cases for confirming an email address and resetting a password through an emailed link. A link is
 * deleted in the transaction of the change that it makes, so a request that fails halfway leaves it usable.
 */
export function emailLinkUseCases({ store }: Platform, { repository, accounts, emailJobs }: Dependencies) {
  /** Resolves to `undefined` if the link has expired or was used. It does not use it up. */
  async function findLink(purpose: LinkToken['purpose'], token: string) {
    const link = await repository.links.get(hashOf(token))
    if (link?.purpose !== purpose || hasExpired(link)) return undefined
    const account = await repository.accounts.get(link.userId)
    return account && [account.email, account.pendingEmail].includes(link.sentTo)
      ? { link, account }
      : undefined
  }

  async function readLink(purpose: LinkToken['purpose'], token: string) {
    const found = await findLink(purpose, token)
    if (!found) throw invalidLink()
    return found
  }

  /** `returnTo` is where the reset page sends the user on. */
  const sendResetLink = useCase({
    access: 'public',
    input: Joi.object<{ email: string; returnTo?: string }, true>({ email, returnTo: Joi.string() }),
    // The job looks up the account, so that the response time can't reveal whether the email address has one.
    run: (_, input) => emailJobs.link.enqueue({ purpose: 'reset-password', ...input }),
  })

  const completeEmailChange = (account: Account, to: string) =>
    store.transaction(async () => {
      if (!(await accounts.applyEmailChange(account, to))) throw invalidLink()
      await emailJobs.notification.enqueue({ ...EMAIL_CHANGED, to: account.email, userId: account.id })
    })

  return {
    findLink,
    sendResetLink,

    resendVerification: useCase({
      access: 'session',
      input: noInput,
      output: notice,
      async run(actor) {
        const to = (await repository.accounts.get(actor.id))?.pendingEmail ?? undefined
        await emailJobs.link.enqueue({ purpose: 'verify-email', userId: actor.id, to })
        return { message: 'If your email address is not yet confirmed, a link is on its way' }
      },
    }),

    verifyEmail: useCase({
      access: 'public',
      input: Joi.object<{ token: string }, true>({ token: secret }),
      async run(actor, { token }, call) {
        const { link, account } = await readLink('verify-email', token)
        const isSignedIn = actor?.id === account.id && !actor.isDelegated
        if (link.sentTo === account.pendingEmail) {
          // The link alone could be opened by the address's owner, for someone else's account.
          if (!isSignedIn) throw signInToConfirm(actor)
          return completeEmailChange(account, link.sentTo)
        }
        if (link.sentTo !== account.email || ownsEmail(account)) throw invalidLink()
        // The users of a mobile or single-page app open the link where they have no session, so their IP address counts.
        const status = isSignedIn || isKnownIpAddress(account, call) ? 'proved' : 'confirmed'
        if (status === account.emailStatus)
          throw invalid({ field: 'token', message: 'Open this link in a browser where you are signed in' })
        if (!(await accounts.confirm(account, status))) throw invalidLink()
      },
    }),

    forgotPassword: useCase({
      access: 'public',
      input: Joi.object<{ email: string }, true>({ email }),
      output: notice,
      async run(_, input) {
        await sendResetLink(null, input)
        return { message: 'If that email address has an account, a link is on its way' }
      },
    }),

    resetPassword: useCase({
      access: 'public',
      input: Joi.object<{ token: string; password: string }, true>({ token: secret, password }),
      async run(_, input, call) {
        const { link, account } = await readLink('reset-password', input.token)
        await refuseWeakPassword(input.password, account.email)
        if (!(await accounts.resetPassword(link, input.password, call))) throw invalidLink()
      },
    }),
  }
}
