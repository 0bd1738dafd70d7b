import { Joi, type Call } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import { authorIdsOf, type Authors, type Integration } from '../domain/integration.js'
import { KEY_ACTOR_ROLE } from '../domain/org.js'
import type { Repository } from '../domain/repository.js'
import { isAtLeast } from '../domain/role.js'
import type { Access } from './access.js'
import type { CheckedOrg } from './checked-org.js'
import type { OrgCaller } from './guards.js'

/** One kind of integration. `disable` and `keep` are called with the organisation's lock, in a transaction. */
export interface IntegrationKind {
  /** What one is called, such as `'Webhook'`. */
  label: string
  /** Returns all that the organisation has. */
  list(org: CheckedOrg): Promise<Integration[]>
  /** Ends its access, until an admin enables it again. */
  disable(org: CheckedOrg, id: string): Promise<unknown>
  /** Stores `keptBy` with it. */
  keep(org: CheckedOrg, id: string, keptBy: string): Promise<unknown>
}

const optional = Joi.string().allow(null)
const userName = optional.description("That user's name, or null if the account has been deleted")

export const authorFields = {
  createdBy: optional.description('The id of the user who made it, or null if that was not recorded'),
  createdByName: userName,
  changedBy: optional.description('The id of the user who last changed it'),
  changedByName: userName,
  keptBy: optional.description('The id of the user who kept it when they removed one of those'),
  keptByName: userName,
}

export type Integrations = ReturnType<typeof createIntegrations>

/** Knows the kinds of integration that modules have added, and who answers for each integration. */
export function createIntegrations({ members, keys }: Repository, access: Access, identity: IdentityApi) {
  const kinds: IntegrationKind[] = []

  const nameOf = async (id?: string) => (id && (await identity.find({ id }))?.name) ?? null

  /** An organisation's key acts for its maker or, once they are no admin, for whoever enabled or kept it. */
  async function userBehind({ actor, org }: OrgCaller): Promise<string> {
    const key = actor.role === KEY_ACTOR_ROLE && (await keys.get(actor.id))
    if (!key) return actor.id
    for (const userId of authorIdsOf(key)) {
      const member = await members.findOne({ orgId: org.id, userId })
      if (member && isAtLeast(member.role, 'admin')) return userId
    }
    return key.createdBy
  }

  return {
    labels: () => kinds.map(({ label }) => label),

    async enabledIn(org: CheckedOrg) {
      const all = await Promise.all(
        kinds.map(async (kind) =>
          (await kind.list(org)).map((item) => ({ ...item, label: kind.label, kind })),
        ),
      )
      return all.flat().filter(({ enabled }) => enabled)
    },

    forModules: {
      /** Has these disabled when their author stops being an admin. Call it in your module's `setup`. */
      add: (kind: IntegrationKind) => void kinds.push(kind),

      /**
       * Runs an admin's change to an integration, and gives it the user id to store as `createdBy` or `changedBy`.
       * The admin can't be removed meanwhile, so their removal never misses the change.
       */
      change: <T>(caller: OrgCaller, { signal }: Call, work: (userId: string) => Promise<T>) =>
        access.checkWithLock(caller.actor, caller.org.id, 'admin', signal, async () =>
          work(await userBehind(caller)),
        ),

      /** The fields that `withAuthors` adds, for an `output` schema. */
      authorFields,

      withAuthors: async <T extends Authors>(item: T) => ({
        ...item,
        createdBy: item.createdBy ?? null,
        createdByName: await nameOf(item.createdBy),
        changedBy: item.changedBy ?? null,
        changedByName: await nameOf(item.changedBy),
        keptBy: item.keptBy ?? null,
        keptByName: await nameOf(item.keptBy),
      }),
    },
  }
}
