import { hashOf, newSecret, type Platform } from '../../../platform/index.js'
import { ownsEmail } from '../domain/ownership.js'
import type { IdentityRepository } from '../domain/ports.js'
import { preferencesOf } from '../domain/preferences.js'
import { secondsFromNow, type LinkToken } from '../domain/session.js'
import type { Account } from '../domain/user.js'
import { normalizeEmail } from './normalize-email.js'
import type { Throttle } from './throttle.js'

/**
 * The data of a job that emails a link. `to` is set when the link confirms a new email address. The job generates the
 * token as it sends the email, so the database never contains a usable link.
 */
type LinkRequest = Pick<LinkToken, 'purpose' | 'returnTo'> & { to?: string } & (
    { userId: string } | { email: string }
  )

/** About two hours of retries, because mail server outages tend to last longer than database outages. */
const ATTEMPTS = 14

/**
 * No email includes the user's name or other user input, because anyone can register with someone else's email
 * address.
 */
const LINKS = {
  'verify-email': { hours: 24, subject: 'Confirm your email address', view: 'identity/mail/verify-email' },
  'reset-password': { hours: 1, subject: 'Reset your password', view: 'identity/mail/reset-password' },
}

export const EMAIL_CHANGE_REQUESTED: Notification = {
  subject: 'Your email address is about to change',
  view: 'identity/mail/email-change-requested',
}
export const EMAIL_CHANGED: Notification = {
  subject: 'Your email address has changed',
  view: 'identity/mail/email-changed',
}

/** An email that tells a user of a change to their account. */
export interface Notification {
  subject: string
  /** The email's template. It gets the URL of the account page as `data.link`. */
  view: string
}

function isStillWanted({ purpose, to }: LinkRequest, account: Account): boolean {
  if (to) return to === account.pendingEmail
  return purpose === 'reset-password' || !ownsEmail(account)
}

export type EmailJobs = ReturnType<typeof defineEmailJobs>

/** Defines the background jobs that send identity's emails. */
export function defineEmailJobs(
  { config, jobs, mail }: Platform,
  repository: IdentityRepository,
  throttle: Throttle,
) {
  /**
   * Each kind of email has its own rate limit. Otherwise someone who registered with another person's email address
   * could use up the limit and block that person's password reset emails.
   */
  const isAllowed = async (kind: string, to: string, attempt: number) =>
    attempt > 1 || throttle.allows(`${kind} ${normalizeEmail(to) ?? to}`)

  const link = jobs.define<LinkRequest>('identity.mail-link', {
    attempts: ATTEMPTS,
    concurrency: 50,
    keepFailedDays: 30,
    async run(request, { attempt }) {
      const { purpose, returnTo } = request
      const account = await ('userId' in request
        ? repository.accounts.get(request.userId)
        : repository.byEmail(request.email))
      if (!account || !isStillWanted(request, account)) return
      const sentTo = request.to ?? account.email
      if (!(await isAllowed(purpose, sentTo, attempt))) return

      const { hours, subject, view } = LINKS[purpose]
      // The token is short, so that the link usually fits on one line of the text part.
      const token = newSecret(18)
      const expiresAt = secondsFromNow(hours * 3600)
      await repository.links.insert({
        id: hashOf(token),
        userId: account.id,
        purpose,
        sentTo,
        returnTo,
        expiresAt,
      })
      const link = `${config.PUBLIC_URL}/${purpose}?token=${token}`
      const data = { link, hours, isChange: Boolean(request.to) }
      await mail.deliver({ to: sentTo, subject, view, data, ...preferencesOf(account) })
    },
  })

  // `userId` is needed where the address may have stopped being the account's by the time of sending.
  const notification = jobs.define<Notification & { to: string; userId?: string }>(
    'identity.mail-notification',
    {
      attempts: ATTEMPTS,
      concurrency: 50,
      keepFailedDays: 30,
      async run({ to, userId, subject, view }, { attempt }) {
        const data = { link: `${config.PUBLIC_URL}/account` }
        if (!(await isAllowed(view, to, attempt))) return
        const account = userId ? await repository.accounts.get(userId) : undefined
        await mail.deliver({ to, subject, view, data, ...preferencesOf(account) })
      },
    },
  )

  return { link, notification }
}
