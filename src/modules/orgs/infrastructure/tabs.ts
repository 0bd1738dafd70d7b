import type { Actor, Permission } from '../../../platform/index.js'
import type { Need } from '../application/access.js'
import type { Dependencies } from '../application/dependencies.js'
import { ACCESS_PERMISSION, READ_MEMBERS, type BuiltInRole } from '../domain/role.js'

/** A link in the header of an organisation's pages. */
export interface OrgTab {
  label: string
  /** The path below `/orgs/:orgId`, such as `/invoices`. */
  path: string
  /** The lowest role that sees the link. Defaults to `'member'`. Hiding a link does not protect its route. */
  role?: BuiltInRole
  /** In place of `role`: a permission, whose holders see the link. */
  access?: Permission
  /** Puts the link among those for managing the organisation, and not first. Defaults to false. */
  last?: boolean
}

const OWN_TABS: OrgTab[] = [
  { label: 'Members', path: '/members', access: READ_MEMBERS },
  { label: 'Invitations', path: '/invitations', role: 'admin' },
  { label: 'API keys', path: '/api-keys', role: 'admin' },
]
const SETTINGS: OrgTab = { label: 'Settings', path: '/settings', access: ACCESS_PERMISSION }

const needOf = ({ access, role = 'member' }: OrgTab) => access ?? role

export type Tabs = Omit<ReturnType<typeof createTabs>, 'labels'>

export function createTabs({ roles, granting, access }: Pick<Dependencies, 'roles' | 'granting' | 'access'>) {
  const added: OrgTab[] = []
  const recordLinks: OrgTab[] = []

  return {
    labels: () => [...OWN_TABS, SETTINGS, ...added, ...recordLinks].map(({ label }) => label),

    /** Adds a link to the header of every organisation's pages. Call it in your module's `setup`. */
    addTab(this: void, tab: OrgTab): void {
      roles.noteNeed(needOf(tab))
      added.push(tab)
    },

    /** Adds a link to the page of each of an organisation's records. In its `path`, `:id` stands for the record's id. */
    addRecordLink(this: void, link: Omit<OrgTab, 'last'>): void {
      roles.noteNeed(needOf(link))
      recordLinks.push(link)
    },

    /** Checks the caller as `check` does, and returns `org` for the template `orgs/header`, and `recordLinks`. */
    async pageData(
      this: void,
      request: { actor: Actor | null; params: Record<string, string> },
      needed?: Need,
    ) {
      const org = await access.check(request.actor, request.params.orgId ?? '', needed)
      const { id, name, role, until } = org
      const offered = (links: OrgTab[]) =>
        links
          .filter((link) => access.holds({ actor: request.actor as Actor, org }, needOf(link)))
          .map(({ label, path }) => ({ label, href: `/orgs/${id}${path}` }))
      const tabs = offered([
        ...added.filter(({ last }) => !last),
        ...OWN_TABS,
        ...added.filter(({ last }) => last),
        SETTINGS,
      ])
      const roleLabels = Object.fromEntries(roles.names().map((name) => [name, roles.labelOf(name)]))
      return {
        org: { id, name, role, until, tabs, roleLabels, grantable: granting.offeredBy(org) },
        recordLinks: offered(recordLinks),
      }
    },
  }
}
