import {
  AppError,
  Joi,
  redirectWithFlash,
  localPath,
  msg,
  route,
  type Platform,
  type Route,
} from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'

const PAGE = '/admin/users'

export const userPages = ({ auth, config }: Platform, { users, pages }: IdentityApi): Route[] => [
  route({
    method: 'GET',
    path: PAGE,
    summary: 'Users',
    access: users.list.access,
    page: true,
    view: 'admin/users',
    async handle({ actor, ctx }) {
      const { cursor, email, q } = ctx.query
      const shown = { roles: auth.roles(), here: ctx.url }
      try {
        const found = await users.list(actor, { cursor, q, email: email || undefined })
        const items = found.items.map(async (user) => ({
          ...user,
          deletionWarnings: await pages.deletionWarningsOf(user.id),
        }))
        return { ...shown, ...found, items: await Promise.all(items) }
      } catch (error) {
        if (!(error instanceof AppError && error.errors?.[0]?.field === 'email')) throw error
        return { ...shown, items: [] }
      }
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
      // An admin who has changed their own role may no longer have access to the list.
      const redirect = id === actor?.id ? '/' : localPath(body.returnTo ?? PAGE)
      redirectWithFlash(ctx, config, {
        redirect,
        flash: msg('{email} now has the role {role}.', { email, role: msg(role) }),
      })
    },
  }),

  ...[
    {
      action: 'suspend',
      summary: 'Suspend a user',
      change: { suspended: true },
      flash: 'The user has been suspended.',
    },
    {
      action: 'unsuspend',
      summary: 'Lift a suspension',
      change: { suspended: false },
      flash: 'The suspension has been lifted.',
    },
    {
      action: 'sign-out',
      summary: 'Sign a user out everywhere',
      flash: 'The user has been signed out everywhere.',
    },
  ].map(({ action, summary, change, flash }) =>
    route({
      method: 'POST',
      path: `${PAGE}/:id/${action}`,
      summary,
      access: users.update.access,
      page: true,
      body: Joi.object<{ returnTo?: string }>({ returnTo: Joi.string() }),
      async handle(request) {
        const { actor, params, body, ctx } = request
        await (change
          ? users.update(actor, { ...params, ...change }, request)
          : users.endSessions(actor, params))
        redirectWithFlash(ctx, config, {
          redirect: params.id === actor?.id ? '/' : localPath(body.returnTo ?? PAGE),
          flash,
        })
      },
    }),
  ),

  route({
    method: 'POST',
    path: `${PAGE}/:id/delete`,
    summary: 'Delete a user',
    access: users.delete.access,
    page: true,
    async handle(request) {
      const { actor, params, ctx } = request
      await users.delete(actor, params, request)
      redirectWithFlash(ctx, config, {
        redirect: params.id === actor?.id ? '/' : PAGE,
        flash: 'The user has been deleted.',
      })
    },
  }),
]
