import type { Collection } from '../../../platform/index.js'
import type { DailyRun } from './daily-run.js'
import type { Invitation } from './invitation.js'
import type { DeletionNotice, Member, Org, OrgKey } from './org.js'

export interface Repository {
  orgs: Collection<Org>
  members: Collection<Member>
  invitations: Collection<Invitation>
  deletionNotices: Collection<DeletionNotice>
  keys: Collection<OrgKey>
  dailyRuns: Collection<DailyRun>
}
