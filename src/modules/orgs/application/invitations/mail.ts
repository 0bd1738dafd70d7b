import { hashOf, newSecret, type Platform } from '../../../../platform/index.js'
import { isExpired, VALID_DAYS, type Invitation } from '../../domain/invitation.js'
import { MAIL_ATTEMPTS } from '../../domain/org.js'
import type { Dependencies } from '../dependencies.js'
import { summaryOf } from './summary.js'

/** The job makes the token as it sends the email, so the database never contains a usable link. */
export function defineMailJob({ config, jobs, mail }: Platform, dependencies: Dependencies) {
  const { invitations, orgs } = dependencies.repository

  /** The invited person may have no account, and most likely shares the inviter's language. */
  async function preferencesFor({ createdBy, orgId }: Invitation) {
    const { locale, timeZone } = createdBy ? await dependencies.identity.preferencesOf(createdBy) : {}
    return { locale, timeZone: timeZone ?? (await orgs.get(orgId))?.timeZone }
  }

  return jobs.define<Pick<Invitation, 'id' | 'resentAt'>>('orgs.mail-invitation', {
    attempts: MAIL_ATTEMPTS,
    concurrency: 50,
    async run({ id, resentAt = null }, { attempt }) {
      // A late retry must not replace the link of an invitation that has been sent again since.
      const update = (changes: Partial<Invitation>) =>
        invitations.update(id, changes, { where: { resentAt } })
      const token = newSecret(18)
      const invitation = (await update({ hash: hashOf(token), deliveryFailed: false }))?.after
      const summary = invitation && !isExpired(invitation) && (await summaryOf(dependencies, invitation))
      if (!invitation || !summary) return
      const email = {
        ...(await preferencesFor(invitation)),
        to: invitation.email,
        subject: 'You have been invited to an organisation',
        view: 'orgs/mail/invitation',
        data: {
          ...summary,
          link: `${config.PUBLIC_URL}/invitations/accept?token=${token}`,
          days: VALID_DAYS,
        },
      }
      const markFailed = () => update({ deliveryFailed: true })
      await mail.deliver(email, { onRefused: markFailed }).catch(async (error: unknown) => {
        if (attempt === MAIL_ATTEMPTS) await markFailed()
        throw error
      })
    },
  })
}
