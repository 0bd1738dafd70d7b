import { form, redirectWithFlash, route } from '../../../platform/index.js'
import type { Actor, Config, Redirect, Route, RouteRequest } from '../../../platform/index.js'
import type { Dependencies } from '../application/dependencies.js'
import type { UseCases } from '../application/use-cases.js'
import { ACCESS_PERMISSION, READ_MEMBERS } from '../domain/role.js'
import type { Tabs } from './tabs.js'

type Request = RouteRequest<'session', Record<string, string>>

const ORG = '/orgs/:orgId'
const ALL = { limit: 100 }
const LEFT = { redirect: '/orgs', flash: 'You have left the organisation.' }

const page = (path: string, view: string, summary: string) =>
  ({ path, view: `orgs/${view}`, summary, access: 'session', maxLength: 2000, initial: () => ({}) }) as const

/** The field `hours` says when a membership ends: in that many, never, or if it is empty as before. */
function untilIn(hours?: string): string | null | undefined {
  if (hours === 'never') return null
  return hours ? (new Date(Date.now() + Number(hours) * 3_600_000).toJSON() ?? hours) : undefined
}

const backTo = ({ params }: Request, tab: string, flash: string) => ({
  redirect: `/orgs/${params.orgId}/${tab}`,
  flash,
})

/** Each tab is one form. Its buttons say what to do in the field `intent`, so that an error is shown on that same page. */
export function orgPages(
  config: Config,
  { orgs, members, invitations, keys }: UseCases,
  { pageData }: Tabs,
  { roles, access, guards, identity }: Dependencies,
): Route[] {
  /** A member who is refused can't open the organisation's pages, so the list says why, and lets them leave. */
  async function listed(actor: Actor, { id, name, role }: { id: string; name: string; role: string }) {
    const org = await access.find(actor, id)
    const refusal = org?.can(ACCESS_PERMISSION)
      ? await guards.refusalOf({ actor, org })
      : { message: 'Your role no longer exists. Ask an admin for another', continueAt: undefined }
    const { message, continueAt } = refusal ?? {}
    return { id, name, role, roleLabel: roles.labelOf(role), until: org?.until, refusal: message, continueAt }
  }

  return [
    ...form(config, {
      ...page('/orgs', 'list', 'Organisations'),
      async data({ actor }) {
        const { items } = await orgs.list(actor, {})
        return { items: await Promise.all(items.map((org) => listed(actor, org))) }
      },
      async submit({ intent, orgId, name }, request) {
        if (intent === 'leave') {
          await members.remove(request.actor, { orgId, userId: request.actor.id }, request)
          return LEFT
        }
        const { id } = await orgs.create(request.actor, { name }, request)
        return { redirect: `/orgs/${id}`, flash: 'The organisation has been created.' }
      },
    }),

    route({
      method: 'GET',
      path: ORG,
      summary: 'Organisation',
      access: 'session',
      page: true,
      async handle(request) {
        const { org } = await pageData(request, ACCESS_PERMISSION)
        redirectWithFlash(request.ctx, config, { redirect: org.tabs[0]?.href ?? '/orgs' })
      },
    }),

    ...form(config, {
      ...page(`${ORG}/members`, 'members', 'Members'),
      data: async (request) => ({
        ...(await pageData(request, READ_MEMBERS)),
        ...(await members.list(request.actor, { ...request.params, cursor: request.ctx.query.cursor })),
      }),
      async submit({ intent, userId, role, hours }, request) {
        const { actor, params } = request
        if (intent === 'remove') {
          await members.remove(actor, { ...params, userId }, request)
          return backTo(request, 'members', 'The member has been removed.')
        }
        await members.update(
          actor,
          { ...params, userId, role: role || undefined, until: untilIn(hours) },
          request,
        )
        return backTo(
          request,
          'members',
          hours ? 'The membership has been changed.' : 'The role has been changed.',
        )
      },
    }),

    ...form(config, {
      ...page(`${ORG}/members/:userId/remove`, 'remove-member', 'Remove a member'),
      data: async (request) => ({
        ...(await pageData(request)),
        ...(await members.reviewRemoval(request.actor, request.params)),
      }),
      async submit({ keepIntegrations }, request) {
        const { actor, params } = request
        await members.remove(actor, { ...params, keepIntegrations: keepIntegrations === 'true' }, request)
        return params.userId === actor.id ? LEFT : backTo(request, 'members', 'The member has been removed.')
      },
    }),

    ...form(config, {
      ...page(`${ORG}/invitations`, 'invitations', 'Invitations'),
      data: async (request) => ({
        ...(await pageData(request)),
        ...(await invitations.list(request.actor, { ...request.params, ...ALL })),
      }),
      async submit({ intent, id, email, role, hours }, request) {
        const { actor, params } = request
        if (intent === 'revoke') {
          await invitations.revoke(actor, { ...params, id }, request)
          return backTo(request, 'invitations', 'The invitation has been revoked.')
        }
        await invitations.create(actor, { ...params, email, role, until: untilIn(hours) }, request)
        return backTo(request, 'invitations', 'The invitation has been sent.')
      },
    }),

    ...form(config, {
      ...page(`${ORG}/api-keys`, 'keys', 'API keys'),
      data: async (request) => ({
        ...(await pageData(request)),
        ...(await keys.list(request.actor, { ...request.params, ...ALL })),
      }),
      async submit({ intent, id, name, role }, request) {
        const { actor, params } = request
        if (intent === 'revoke') {
          await keys.revoke(actor, { ...params, id }, request)
          return backTo(request, 'api-keys', 'The API key has been revoked.')
        }
        const again = await identity.pages.askToSignInAgain(actor, request.ctx.path)
        if (again) return again
        if (intent === 'enable') {
          await keys.update(actor, { ...params, id, enabled: true }, request)
          return backTo(request, 'api-keys', 'The API key has been enabled.')
        }
        return { show: { made: await keys.create(actor, { ...params, name, role }, request) } }
      },
    }),

    ...form(config, {
      ...page(`${ORG}/settings`, 'settings', 'Settings'),
      data: (request) => pageData(request, ACCESS_PERMISSION),
      async submit({ intent, name }, request): Promise<Redirect> {
        const { actor, params } = request
        if (intent === 'leave') {
          await members.remove(actor, { ...params, userId: actor.id }, request)
          return LEFT
        }
        if (intent === 'delete') {
          await orgs.delete(actor, params, request)
          return { redirect: '/orgs', flash: 'The organisation has been deleted.' }
        }
        await orgs.update(actor, { ...params, name }, request)
        return backTo(request, 'settings', 'The name has been changed.')
      },
    }),

    // The token is used by pressing a button, not by opening the link, because email scanners open links.
    ...form(config, {
      path: '/invitations/accept',
      view: 'orgs/accept',
      summary: 'Invitation',
      access: 'public',
      maxLength: 200,
      async data({ actor, ctx, body }) {
        const found = await invitations.findByToken(String(body?.token ?? ctx.query.token))
        if (!found) return {}
        const isOwn = actor !== null && (await invitations.isFor(actor, found.invitation))
        return { invitation: { orgName: found.org.name, email: found.invitation.email, isOwn } }
      },
      async submit({ token }, request) {
        const { id } = await invitations.accept(request.actor, { token }, request)
        return { redirect: `/orgs/${id}`, flash: 'You have joined the organisation.' }
      },
    }),
  ]
}
