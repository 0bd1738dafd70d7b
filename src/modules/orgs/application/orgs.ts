import { Joi, newId, noInput, pageOf, useCase, type Actor, type Platform } from '../../../platform/index.js'
import { ACCESS_PERMISSION, ifEnabled, KEY_ACTOR_ROLE } from '../domain/org.js'
import type { Dependencies } from './dependencies.js'
import { name, orgOutput } from './schemas.js'

export function orgUseCases(
  { store, locks }: Platform,
  { repository, access, memberships, orgUseCase }: Dependencies,
) {
  const { orgs, keys } = repository
  const byName = Joi.object<{ name: string }, true>({ name })

  /** The organisations that the actor can reach, with its role in each. */
  async function orgsOf(actor: Actor) {
    if (actor.role !== KEY_ACTOR_ROLE)
      return (await memberships.ofUser(actor.id)).map(({ org, member }) => ({ ...org, role: member.role }))
    const key = ifEnabled(await keys.get(actor.id))
    const org = key && (await orgs.get(key.orgId))
    return key && org ? [{ ...org, role: key.role }] : []
  }

  async function createOrg(userId: string, name: string) {
    await memberships.requireRoomFor(userId)
    const org = { id: newId(), name, createdAt: new Date().toISOString() }
    await memberships.createOrg(org, userId)
    return { ...org, role: 'owner' }
  }

  return {
    orgsOf,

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
        const items = await orgsOf(actor)
        return { items: items.sort((a, b) => a.name.localeCompare(b.name)), nextCursor: null }
      },
    }),

    get: orgUseCase({
      role: 'member',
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
            await memberships.publish(id, {
              name: 'org.updated',
              data: { id, name },
              previous: { name: previous },
            })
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
