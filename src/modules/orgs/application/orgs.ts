import { Joi, newId, noInput, pageOf, useCase, type Platform } from '../../../platform/index.js'
import { ACCESS_PERMISSION } from '../domain/role.js'
import type { Dependencies } from './dependencies.js'
import { name, orgOutput } from './schemas.js'

export function orgUseCases(
  { store, locks }: Platform,
  { repository, access, memberships, orgUseCase }: Dependencies,
) {
  const { orgs } = repository
  const byName = Joi.object<{ name: string }, true>({ name })

  async function createOrg(userId: string, name: string) {
    await memberships.requireRoomFor(userId)
    const org = { id: newId(), name, createdAt: new Date().toISOString() }
    await memberships.createOrg(org, userId)
    return { ...org, role: 'owner' }
  }

  return {
    create: useCase({
      access: 'session',
      input: byName,
      output: orgOutput,
      run: (actor, input, { signal }) =>
        locks.run(`orgs-of:${actor.id}`, () => createOrg(actor.id, input.name), signal),
    }),

    /** A user has few organisations, so they are all on one page. */
    list: useCase({
      access: ACCESS_PERMISSION,
      input: noInput,
      output: pageOf('orgs', orgOutput),
      async run(actor) {
        const items = (await memberships.ofActor(actor)).map(({ org, member }) => ({
          ...org,
          role: member.role,
        }))
        return { items: items.sort((a, b) => a.name.localeCompare(b.name)), nextCursor: null }
      },
    }),

    get: orgUseCase({
      access: ACCESS_PERMISSION,
      input: noInput,
      output: orgOutput,
      run: ({ org: { id, name, role } }) => ({ id, name, role }),
    }),

    update: orgUseCase({
      role: 'admin',
      input: byName,
      output: orgOutput,
      run: ({ actor, org }, { name }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, ({ id, role, name: previous }) =>
          store.transaction(async () => {
            await orgs.update(id, { name })
            await memberships.publishUpdate(id, { name }, { name: previous })
            return { id, name, role }
          }),
        ),
    }),

    delete: orgUseCase({
      role: 'owner',
      access: 'session',
      input: noInput,
      run: ({ actor, org }, _input, { signal }) =>
        access.checkWithLock(actor, org.id, 'owner', signal, ({ id }) => memberships.deleteOrg(id)),
    }),
  }
}
