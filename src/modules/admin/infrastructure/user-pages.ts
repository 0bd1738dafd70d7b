import { Joi, leave, localPath, route, type Platform, type Route } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'

const PAGE = '/admin/users'

export const userPages = ({ auth, config }: Platform, users: IdentityApi['users']): Route[] => [
  route({
    method: 'GET',
    path: PAGE,
    summary: 'Users',
    access: users.list.access,
    page: true,
    view: 'admin/users',
    async handle({ actor, ctx }) {
      const page = await users.list(actor, { cursor: ctx.query.cursor })
      return { ...page, roles: auth.roles(), here: ctx.url }
    },
  }),

  route({
    method: 'POST',
    path: `${PAGE}/:id/role`,
    summary: "Change a user's role",
    access: users.setRole.access,
    page: true,
    body: Joi.object<{ role: string; returnTo?: string }>({ role: Joi.string(), returnTo: Joi.string() }),
    async handle(request) {
      const { actor, params, body, ctx } = request
      const { id, email, role } = await users.setRole(actor, { id: params.id, role: body.role }, request)
      // An admin who has stepped down may no longer see the list.
      const redirect = id === actor?.id ? '/' : localPath(body.returnTo ?? PAGE)
      leave(ctx, config, { redirect, flash: `${email} now has the role ${role}.` })
    },
  }),
]
