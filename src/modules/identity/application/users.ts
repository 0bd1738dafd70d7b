import {
  id,
  Joi,
  noInput,
  notFound,
  paging,
  useCase,
  type Paging,
  type Role,
} from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { toUser } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import { name, type Shapes } from './schemas.js'

export type Users = ReturnType<typeof userUseCases>

export const userUseCases = (repository: IdentityRepository, accounts: Accounts, shapes: Shapes) => ({
  me: useCase({
    access: 'signed-in',
    input: noInput,
    output: shapes.user,
    async run(actor) {
      const account = await accounts.get(actor.id)
      if (!account) throw notFound('user')
      return toUser(account)
    },
  }),

  rename: useCase({
    access: 'signed-in',
    input: Joi.object<{ name: string }, true>({ name }),
    output: shapes.user,
    run: async (actor, changes) => toUser(await accounts.update(actor.id, changes)),
  }),

  list: useCase({
    access: 'users:manage',
    input: Joi.object<Paging, true>(paging),
    output: shapes.users,
    async run(_, input) {
      const { items, nextCursor } = await repository.accounts.page({}, input)
      return { items: items.map(toUser), nextCursor }
    },
  }),

  setRole: useCase({
    access: 'users:manage',
    input: Joi.object<{ id: string; role: Role }, true>({ id, role: shapes.role }),
    output: shapes.user,
    run: async (_, input, call) => toUser(await accounts.setRole(input.id, input.role, call)),
  }),
})
