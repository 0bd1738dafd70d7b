import { form, msg, type Config, type Route } from '../../../platform/index.js'
import type { UseCases } from '../application/use-cases.js'
import { READ_MEMBERS } from '../domain/role.js'
import { backTo, LEFT, ORG, page, untilIn } from './page-parts.js'
import type { Tabs } from './tabs.js'

export const memberPages = (config: Config, { members }: UseCases, { pageData }: Tabs): Route[] => [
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
        return backTo(request, 'members', msg('The member has been removed.'))
      }
      await members.update(
        actor,
        { ...params, userId, role: role || undefined, until: untilIn(hours) },
        request,
      )
      return backTo(
        request,
        'members',
        hours ? msg('The membership has been changed.') : msg('The role has been changed.'),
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
      return params.userId === actor.id
        ? LEFT
        : backTo(request, 'members', msg('The member has been removed.'))
    },
  }),
]
