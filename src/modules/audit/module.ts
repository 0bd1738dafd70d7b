import { defineModule, graphqlOf, Joi, type LinkedResource } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import orgsModule from '../orgs/module.js'
import { eraseDeletedUsers } from './application/erasure.js'
import { createNaming } from './application/naming.js'
import { nameOldEntries } from './application/old-entries.js'
import { recordEvents } from './application/recording.js'
import { auditUseCases } from './application/use-cases.js'
import type { Entry } from './domain/entry.js'
import { messagesFor, type Vocabulary } from './domain/wording.js'
import { logPage } from './infrastructure/page.js'
import { logRoutes } from './infrastructure/routes.js'

const API = '/api/v1/audit'
const ORG_API = '/api/v1/orgs/:orgId/audit'

/** An audit log of account events, and one of each organisation's events. */
export default defineModule({
  settings: {
    AUDIT_RETENTION_DAYS: Joi.number()
      .integer()
      .min(1)
      .max(36_500)
      .default(365)
      .description('How many days an entry of the audit log is kept'),
  },

  setup(platform) {
    const { store, events, languages, settings, use } = platform
    const [identity, orgs] = [use(identityModule), use(orgsModule)]
    // Not an `orgs.collection`, since account events belong to no organisation.
    const entries = store.collection<Entry>({
      name: 'audit-entries',
      indexes: [
        ['orgId', 'at'],
        ['orgId', 'event', 'at'],
        ['orgId', 'actorId', 'at'],
        ['orgId', 'targetId', 'at'],
        ['actorUserId'],
        ['mentions'],
      ],
      lists: ['mentions'],
      searchable: ['actorName', 'targetName'],
      expires: 'expiresAt',
    })
    const naming = createNaming(platform, identity, orgs)
    recordEvents(platform, entries, naming, settings.AUDIT_RETENTION_DAYS, orgs)
    eraseDeletedUsers(platform, entries)
    const { accountLog, orgLog } = auditUseCases(entries, naming, orgs)

    const resources = new Map<string, LinkedResource>()
    const vocabulary: Vocabulary = {
      labelOf: (topic, field) =>
        resources
          .get(topic)
          ?.fields()
          .find(({ name }) => name === field)?.label,
      asInTitles: languages.readerFor().t,
    }
    const routes = [
      ...logRoutes(accountLog, API, 'AuditEntries', 'the account events of the audit log'),
      logPage(accountLog, { path: '/admin/audit', apiPath: API, vocabulary }),
    ]
    if (orgs && orgLog) {
      orgs.addTab({ label: 'Audit log', path: '/audit', role: 'admin', last: true })
      orgs.addRecordLink({ label: 'History', path: '/audit?targetId=:id', role: 'admin' })
      routes.push(
        ...logRoutes(orgLog, ORG_API, 'OrgAuditEntries', "an organisation's audit log"),
        logPage(orgLog, { path: '/orgs/:orgId/audit', apiPath: ORG_API, vocabulary, data: orgs.pageData }),
      )
    }

    return {
      permissions: { 'audit:read': ['admin'] },
      routes,
      graphql: graphqlOf({
        Query: { auditEntries: accountLog.list, ...(orgLog && { orgAuditEntries: orgLog.list }) },
      }),
      navigation: [{ label: 'Audit log', href: '/admin/audit', for: 'audit:read' }],
      // It is a getter because other modules add their events after this one is set up.
      get messages() {
        return messagesFor([...events.topics.values()].flatMap(({ names }) => [...names]))
      },
      extendResource(resource) {
        resources.set(resource.names.one, resource)
        return {}
      },
      start: nameOldEntries(platform, entries, naming),
    }
  },
})
