import type { Store } from '../../../platform/index.js'
import type { Repository } from '../domain/repository.js'

export const createRepository = (store: Store): Repository => ({
  orgs: store.collection({ name: 'orgs' }),
  members: store.collection({
    name: 'org-members',
    unique: [['orgId', 'userId']],
    indexes: [['orgId'], ['orgId', 'role'], ['orgId', 'role', 'createdAt'], ['orgId', 'until'], ['userId']],
  }),
  invitations: store.collection({
    name: 'org-invitations',
    unique: ['hash', ['orgId', 'email']],
    indexes: [['orgId'], ['orgId', 'expiresAt'], ['mailbox', 'expiresAt']],
    expires: 'keptUntil',
  }),
  dailyRuns: store.collection({ name: 'org-daily-runs', indexes: [['orgId']] }),
  deletionNotices: store.collection({ name: 'org-deletion-notices' }),
  keys: store.collection({ name: 'org-api-keys', unique: ['hash'], indexes: [['orgId']] }),
})
