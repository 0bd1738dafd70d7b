import type { Migration } from '../../../platform/index.js'
import { EMAIL_CHANGE_REQUESTED, EMAIL_CHANGED } from '../application/emails.js'
import { normalizeEmail } from '../application/normalize-email.js'
import type { Account } from '../domain/user.js'
import { migrateOwnership } from './migrate-ownership.js'

export const migrations: Migration[] = [
  {
    // Stores the normalised email address in `mailbox`. `email` is left unchanged, because another account may
    // already have the normalised spelling. Databases record a migration by its name, so it can't be renamed.
    name: 'note-mailboxes',
    async up(store) {
      const accounts = store.collection<Account>({ name: 'users' })
      for await (const batch of accounts.stream({})) {
        for (const { id, email } of batch) {
          const mailbox = normalizeEmail(email)
          if (mailbox && mailbox !== email) await accounts.update(id, { mailbox })
        }
      }
    },
  },
  {
    // Up to format 3, the notices of a change of email address had a job of their own.
    name: 'join-mail-jobs',
    async up(store) {
      const jobs = store.collection<{ id: string; name: string; json: string }>({ name: 'platform-jobs' })
      for await (const batch of jobs.stream({})) {
        for (const { id, json } of batch.filter(({ name }) => name === 'identity.mail-notice')) {
          const { about, to } = (JSON.parse(json) as { data: { about: string; to: string } }).data
          const data = { ...(about === 'moved' ? EMAIL_CHANGED : EMAIL_CHANGE_REQUESTED), to }
          await jobs.update(id, { name: 'identity.mail-notification', json: JSON.stringify({ data }) })
        }
      }
    },
  },
  { name: 'store-ownership', up: migrateOwnership },
]
