import { defineModule, lazy, type Actor } from '../../platform/index.js'
import identityModule from '../identity/module.js'
import { createAccess } from './application/access.js'
import { handleAccountDeletion } from './application/account-deletion.js'
import { createAudiences } from './application/audiences.js'
import { createDailyJobs } from './application/daily-jobs.js'
import { createGranting } from './application/granting.js'
import { createGuards } from './application/guards.js'
import { createIntegrations } from './application/integrations.js'
import { createMemberships } from './application/memberships.js'
import { createOffboarding } from './application/offboarding.js'
import { createOrgCollections } from './application/org-collection.js'
import { handleOrgDeletion } from './application/org-deletion.js'
import { createOrgEvents } from './application/org-events.js'
import { createOrgUseCase } from './application/org-use-case.js'
import { createOrgScope, type OrgScope } from './application/scope.js'
import { logAccessChanges } from './application/security-log.js'
import { createSettings } from './application/settings.js'
import { guardTwoFactor } from './application/two-factor.js'
import { createUseCases } from './application/use-cases.js'
import { KEY_ACTOR_ROLE } from './domain/org.js'
import { ACCESS_PERMISSION, createRoles } from './domain/role.js'
import { orgVisibility, sharedViewOf } from './domain/visibility.js'
import { orgGraphql } from './infrastructure/graphql.js'
import { migrations } from './infrastructure/migrations.js'
import { orgPages } from './infrastructure/pages.js'
import { createRepository } from './infrastructure/repository.js'
import { orgRoutes } from './infrastructure/routes.js'
import { settingsForms, settingsGraphql, settingsRoutes } from './infrastructure/settings.js'
import { createTabs } from './infrastructure/tabs.js'

export type { CheckedOrg } from './application/checked-org.js'
export type { IntegrationKind } from './application/integrations.js'
export type { OrgCollection } from './application/org-collection.js'
export type { AccessGuard, OrgCaller } from './application/guards.js'
export type { OrgSettings } from './application/settings.js'
export type { Authors } from './domain/integration.js'
export type { OrgRole, RoleDefinition } from './domain/role.js'

/** What `use(orgs)` returns to other modules. */
export type OrgsApi = NonNullable<ReturnType<typeof orgs.setup>['api']>

/** Organisations: tenants with members, roles, invitations and API keys, whose data other modules keep apart. */
const orgs = defineModule({
  needs: { identity: identityModule },
  migrations,
  setup(platform) {
    const { config, log, store, identity } = platform

    const { trackWrite } = platform.defineTenant({
      event: 'org.deleted',
      collection: 'platform-deleted-orgs',
      param: 'orgId',
    })
    const repository = createRepository(store)
    const roles = createRoles()
    const granting = createGranting(roles)
    const guards = createGuards()
    const access = createAccess(platform, repository, roles, guards)
    const orgUseCase = createOrgUseCase(platform, access, roles)
    const integrations = createIntegrations(repository, access, identity)
    const offboarding = createOffboarding(platform, { repository, granting, access, integrations, identity })
    const memberships = createMemberships(platform, repository, { access, offboarding, roles })
    const audiences = createAudiences(access, memberships, roles, guards)
    const dependencies = {
      repository,
      roles,
      granting,
      guards,
      access,
      memberships,
      integrations,
      offboarding,
      orgUseCase,
      identity,
    }
    const useCases = createUseCases(platform, dependencies)
    const { labels: tabLabels, ...tabs } = createTabs(dependencies)
    const collection = createOrgCollections(platform, access, trackWrite)
    const header: OrgScope['header'] = {
      view: 'orgs/header',
      data: (request) => tabs.pageData(request, ACCESS_PERMISSION),
    }
    const settings = createSettings(platform, dependencies)
    const shownSettings = lazy(settings.shown)
    const dailyJobs = createDailyJobs(platform, dependencies)
    guardTwoFactor(dependencies)
    handleAccountDeletion(platform, dependencies)
    handleOrgDeletion(platform, dependencies)
    logAccessChanges(platform)

    return {
      permissions: { [ACCESS_PERMISSION]: ['*'] },
      authenticator: useCases.keys.authenticator,
      // These are getters because other modules define settings after this one is set up.
      get routes() {
        return [
          ...orgRoutes(useCases),
          ...orgPages(
            config,
            useCases,
            tabs,
            dependencies,
            settingsForms(useCases, identity, shownSettings()),
          ),
          ...settingsRoutes(shownSettings()),
        ]
      },
      get graphql() {
        return [orgGraphql(useCases), ...settingsGraphql(shownSettings())]
      },
      get messages() {
        return [
          ...(shownSettings()?.set.messages ?? []),
          ...roles.names().map(roles.labelOf),
          ...tabLabels(),
          ...integrations.labels(),
          'Invitation',
        ]
      },
      defaultTimeZone: async (actor, { orgId }) =>
        orgId ? (await access.find(actor, orgId))?.timeZone : undefined,
      navigation: [{ label: 'Organisations', href: '/orgs', for: 'signed-in' }],
      visibility: { org: orgVisibility },
      // Nobody is listening yet at `org.created`, and webhooks go with the organisation at `org.deleted`.
      tenantEvents: { org: ['updated', 'member-added', 'member-updated', 'member-removed'] },
      audiences: audiences.of,

      serve: dailyJobs.planAll,

      start() {
        for (const { role, permission } of roles.unusedPermissions())
          log.warn(
            `The role ${role} lists ${permission}, which no resource, use case or tab needs. Is it misspelt?`,
          )
      },

      api: {
        /** The `scope` of a resource whose records belong to organisations. */
        scope: createOrgScope(dependencies, collection, audiences, {
          addLink: tabs.addTab,
          header,
          trackWrite,
        }),
        /** Defines a use case that checks the caller's membership and role, on every transport. */
        useCase: orgUseCase,
        /** Declares a collection whose records belong to organisations. Pass your module's `store`. */
        collection,
        /** Call it after writing an organisation's data elsewhere. If it was deleted meanwhile, `org.deleted`'s subscribers run again. */
        trackWrite,
        defineRole: roles.defineRole,
        definePermission: roles.definePermission,
        /** Returns what pages call a role. */
        labelOfRole: roles.labelOf,
        guardAccess: guards.guardAccess,
        holdersOf: audiences.holdersOf,
        check: access.check,
        forJob: access.forJob,
        /** Adds a user with no invitation, and with no check of who is asking. With `{ until }`, the membership ends then. */
        addMember: useCases.members.add,
        create: useCases.orgs.createFor,
        all: useCases.orgs.all,
        members: useCases.members.all,
        countMembers: useCases.members.count,
        removeMember: useCases.members.removeFrom,
        defineSettings: settings.define,
        defineDailyJob: dailyJobs.define,
        /** Returns the user ids of up to 100 owners. */
        ownerIdsOf: useCases.members.ownerIdsOf,
        /** Whether a caller is an organisation's API key, and not a user. */
        isKey: ({ role }: Actor) => role === KEY_ACTOR_ROLE,
        /** Returns the name of an organisation's API key, unless it has been revoked. It checks no access. */
        nameOfKey: async (id: string) => (await repository.keys.get(id))?.name,
        /** Calls `handler(event, org)` for each event that has an `orgId`, inside the publisher's transaction. */
        beforeCommit: createOrgEvents(platform, access),
        /** Picks the view of an event that is for the whole organisation, from `events.viewsOf(event)`. */
        sharedViewOf,
        /** For what an admin sets up and must not outlast their role, as API keys and webhooks must not. */
        integrations: integrations.forModules,
        ...tabs,
      },
    }
  },
})

export default orgs
