import { AppError, form, readerOf, type Actor, type Config, type Route } from '../../../platform/index.js'
import type { Dependencies } from '../application/dependencies.js'
import type { UseCases } from '../application/use-cases.js'
import { ACCESS_PERMISSION } from '../domain/role.js'
import { joined, LEFT, page } from './page-parts.js'
import type { Tabs } from './tabs.js'

/** `/orgs` has a user's organisations and invitations. */
export function listPage(
  config: Config,
  { orgs, members, received }: UseCases,
  _tabs: Tabs,
  { roles, access, guards, identity }: Dependencies,
): Route[] {
  /** A member who is refused can't open the organisation's pages, so the list says why, and lets them leave. */
  async function listed(actor: Actor, { id, name, role }: { id: string; name: string; role: string }) {
    const org = await access.find(actor, id)
    const refusal = org?.can(ACCESS_PERMISSION)
      ? await guards.refusalOf({ actor, org })
      : new AppError('FORBIDDEN', 'Your role no longer exists. Ask an admin for another')
    const [message, continueAt] = [refusal?.translatable.message, refusal?.continueAt]
    return { id, name, role, roleLabel: roles.labelOf(role), until: org?.until, refusal: message, continueAt }
  }

  return form(config, {
    ...page('/orgs', 'list', 'Organisations'),
    async data({ actor }) {
      const { items } = await orgs.list(actor, {})
      return {
        items: await Promise.all(items.map((org) => listed(actor, org))),
        invitations: (await received.list(actor, {})).items,
        ownsEmail: (await identity.userOf(actor)).ownsEmail,
      }
    },
    async submit({ intent, id, orgId, name }, request) {
      if (intent === 'accept') return joined(await received.accept(request.actor, { id }, request))
      if (intent === 'decline') {
        await received.decline(request.actor, { id }, request)
        return { redirect: '/orgs', flash: 'The invitation has been declined.' }
      }
      if (intent === 'leave') {
        await members.remove(request.actor, { orgId, userId: request.actor.id }, request)
        return LEFT
      }
      const { timeZone } = readerOf(request.ctx)
      const org = await orgs.create(request.actor, { name, timeZone }, request)
      return { redirect: `/orgs/${org.id}`, flash: 'The organisation has been created.' }
    },
  })
}
