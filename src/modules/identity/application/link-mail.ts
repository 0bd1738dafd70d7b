import { hashOf, newSecret, product, type Platform } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { inSeconds, type LinkToken } from '../domain/session.js'
import type { Throttle } from './throttle.js'

/** Who and why. The link is made when it is sent, so no usable one is ever in the database. */
type Request = { purpose: LinkToken['purpose'] } & ({ userId: string } | { email: string })

/** No name or other text of the user's: anyone can register with another person's address. */
const MAILS = {
  'verify-email': {
    hours: 24,
    subject: 'Confirm your email address',
    ask: 'To confirm that this address is yours',
  },
  'reset-password': { hours: 1, subject: 'Reset your password', ask: 'To choose a new password' },
}

export type LinkMail = ReturnType<typeof defineLinkMail>

export function defineLinkMail(
  { config, jobs, mail }: Platform,
  repository: IdentityRepository,
  throttle: Throttle,
) {
  return jobs.define<Request>('identity.mail-link', {
    // About two hours of retries, since mail servers are away for longer than databases.
    attempts: 14,
    async run(request, { attempt }) {
      const { purpose } = request
      const account = await ('userId' in request
        ? repository.accounts.get(request.userId)
        : repository.byEmail(request.email))
      if (!account || (purpose === 'verify-email' && account.emailVerified)) return
      // Each purpose apart, or whoever registered another's address could use up the owner's reset mails.
      if (attempt === 1 && !(await throttle.allows(`${purpose} ${account.mailbox ?? account.email}`))) return

      const { hours, subject, ask } = MAILS[purpose]
      // With no line over 76 characters the mail needs no encoding, so a link in the outbox can be copied.
      const token = newSecret(18)
      const expiresAt = inSeconds(hours * 3600)
      await repository.links.insert({
        id: hashOf(token),
        userId: account.id,
        purpose,
        stamp: account.stamp,
        expiresAt,
      })
      const lines = [
        `${ask}, open this link:\n`,
        `${config.PUBLIC_URL}/${purpose}?token=${token}\n`,
        `It works once, within ${hours} h.`,
        'If you did not ask for it, ignore this mail.\n',
        `${product.name}\n`,
      ]
      await mail.deliver({ to: account.email, subject, text: lines.join('\n') })
    },
  })
}
