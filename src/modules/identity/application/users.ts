import {
  AppError,
  byId,
  id,
  invalid,
  Joi,
  locale,
  noInput,
  notFound,
  paging,
  searching,
  timeZone,
  useCase,
} from '../../../platform/index.js'
import type { Actor, Paging, Role } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { toUser } from '../domain/user.js'
import type { AccessChange } from './account-roles.js'
import type { Accounts, ProfileChanges } from './accounts.js'
import { email, name, type UserSchemas } from './schemas.js'
import { searchUsers } from './search-users.js'

export function rejectApiKey(actor?: Actor | null): void {
  if (actor?.isDelegated)
    throw new AppError('FORBIDDEN', 'An API key cannot be used for this. Sign in instead')
}

const clearable = (schema: Joi.StringSchema, description: string) =>
  schema
    .trim()
    .prefs({ convert: true })
    .allow('', null)
    .description(`${description}. Null or an empty string leaves it to the browser`)

export type Users = ReturnType<typeof userUseCases>

export const userUseCases = (
  repository: IdentityRepository,
  accounts: Accounts,
  userSchemas: UserSchemas,
) => ({
  /** Returns the actor's own user. */
  me: useCase({
    access: 'profile:read',
    input: noInput,
    output: userSchemas.user,
    async run(actor) {
      const account = await accounts.get(actor.id)
      if (!account) throw notFound('user')
      return toUser(account)
    },
  }),

  /** Changes the actor's own name. */
  rename: useCase({
    access: 'signed-in',
    input: Joi.object<{ name: string }, true>({ name }),
    output: userSchemas.user,
    run: async (actor, changes) => toUser(await accounts.updateProfile(actor.id, changes)),
  }),

  /** Changes the actor's own name, locale or time zone. */
  updateMe: useCase({
    access: 'signed-in',
    input: Joi.object<ProfileChanges, true>({
      name: name.optional(),
      locale: clearable(locale(), 'For pages and emails, such as de-CH'),
      timeZone: clearable(timeZone(), 'For pages and emails, such as Europe/Zurich'),
    }),
    output: userSchemas.user,
    async run(actor, input) {
      const given = Object.entries(input).filter(([, value]) => value !== undefined)
      if (given.length === 0)
        throw invalid({ field: 'name', message: 'name is required, unless you change locale or timeZone' })
      const changes = Object.fromEntries(given.map(([field, value]) => [field, value || null]))
      return toUser(await accounts.updateProfile(actor.id, changes))
    },
  }),

  /** Returns a page of users, which can be searched by name and email address. */
  list: useCase({
    access: 'users:manage',
    input: Joi.object<Paging & { email?: string; q?: string }, true>({
      ...paging,
      q: searching.q.description(
        'Returns the users whose name or email address has words that start like this. A whole address comes first',
      ),
      email: email.optional().description('Returns only the user with this email address'),
    }),
    output: userSchemas.users,
    async run(_, { email: emailFilter, q, ...page }) {
      if (emailFilter) {
        const account = await repository.byEmail(emailFilter)
        return { items: account ? [toUser(account)] : [], nextCursor: null }
      }
      const { items, nextCursor } = await searchUsers(repository, q, page)
      return { items: items.map(toUser), nextCursor }
    },
  }),

  /** Changes a user's role. Fails with CONFLICT for the last admin. */
  setRole: useCase({
    access: 'users:manage',
    input: Joi.object<{ id: string; role: Role }, true>({ id, role: userSchemas.role }),
    output: userSchemas.user,
    run: async (_, input, call) => toUser(await accounts.changeAccess(input.id, input, call)),
  }),

  /** Changes a user's role, or suspends them, or lifts that. Fails with CONFLICT for the last admin. */
  update: useCase({
    access: 'users:manage',
    input: Joi.object<{ id: string } & AccessChange, true>({
      id,
      role: userSchemas.role.optional(),
      suspended: Joi.boolean().description(
        "A suspended user is signed out, can't sign in, and has no working API keys",
      ),
    }),
    output: userSchemas.user,
    async run(_, { id, ...change }, call) {
      if (change.role === undefined && change.suspended === undefined)
        throw invalid({ field: 'role', message: 'role or suspended is required' })
      return toUser(await accounts.changeAccess(id, change, call))
    },
  }),

  /** Signs a user out everywhere. Their API keys keep working. */
  endSessions: useCase({ access: 'users:manage', input: byId, run: (_, { id }) => accounts.endSessions(id) }),

  /** Deletes a user. Fails with CONFLICT for the last admin, and with FORBIDDEN for an API key. */
  delete: useCase({
    access: 'users:manage',
    input: byId,
    run(actor, { id }, call) {
      rejectApiKey(actor)
      return accounts.delete(id, call)
    },
  }),
})
