import type { Migration } from '../../../platform/index.js'
import { normalizeEmail } from '../../identity/module.js'
import { keptUntilOf, type Invitation } from '../domain/invitation.js'

export const migrations: Migration[] = [
  {
    // Up to format 3, an invitation was deleted at `expiresAt`, and was found only by its token.
    name: 'keep-expired-invitations',
    async up(store) {
      const invitations = store.collection<Invitation>({ name: 'org-invitations', expires: 'keptUntil' })
      for await (const batch of invitations.stream({}))
        for (const { id, email, expiresAt } of batch)
          await invitations.update(id, {
            mailbox: normalizeEmail(email) ?? email,
            keptUntil: keptUntilOf(expiresAt),
          })
    },
  },
]
