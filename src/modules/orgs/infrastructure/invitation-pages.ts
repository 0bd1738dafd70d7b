import { form, msg, type Config, type Route } from '../../../platform/index.js'
import type { UseCases } from '../application/use-cases.js'
import { backTo, joined, ORG, page, untilIn } from './page-parts.js'
import type { Tabs } from './tabs.js'

export const invitationPages = (
  config: Config,
  { invitations, received }: UseCases,
  { pageData }: Tabs,
): Route[] => [
  ...form(config, {
    ...page(`${ORG}/invitations`, 'invitations', 'Invitations'),
    data: async (request) => ({
      ...(await pageData(request)),
      ...(await invitations.list(request.actor, {
        ...request.params,
        limit: 100,
        cursor: request.ctx.query.cursor,
      })),
    }),
    async submit({ intent, id, email, role, hours }, request) {
      const { actor, params } = request
      if (intent === 'revoke') {
        await invitations.revoke(actor, { ...params, id }, request)
        return backTo(request, 'invitations', msg('The invitation has been revoked.'))
      }
      if (intent === 'resend') {
        await invitations.resend(actor, { ...params, id }, request)
        return backTo(request, 'invitations', msg('The invitation has been sent again, with a new link.'))
      }
      await invitations.create(actor, { ...params, email, role, until: untilIn(hours) }, request)
      return backTo(request, 'invitations', msg('The invitation has been sent.'))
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
      const found = await received.findByToken(String(body?.token ?? ctx.query.token))
      if (!found) return {}
      const isOwn = actor !== null && (await received.isFor(actor, found.invitation))
      return { invitation: { ...found.summary, email: found.invitation.email, isOwn } }
    },
    submit: ({ token }, request) => received.acceptByToken(request.actor, { token }, request).then(joined),
  }),
]
