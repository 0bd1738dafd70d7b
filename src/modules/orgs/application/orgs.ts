import {
  id,
  Joi,
  newId,
  noInput,
  notFound,
  pageOf,
  timeZone,
  useCase,
  validate,
} from '../../../platform/index.js'
import type { Platform } from '../../../platform/index.js'
import { detailsOf, type Org } from '../domain/org.js'
import { ACCESS_PERMISSION } from '../domain/role.js'
import { CheckedOrg, recordOf } from './checked-org.js'
import type { Dependencies } from './dependencies.js'
import { name, orgOutput } from './schemas.js'
import { checkTwoFactorChange } from './two-factor.js'

type NewOrg = Pick<Org, 'name' | 'timeZone'> & { ownerId: string }
type Changes = Partial<Pick<Org, 'name' | 'timeZone' | 'requireTwoFactor'>>

const newOrg = Joi.object<NewOrg, true>({ name, timeZone: timeZone(), ownerId: id })

const onlyDefined = (changes: Changes): Changes =>
  Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined))

export function orgUseCases(
  { store, locks }: Platform,
  { repository, roles, identity, access, memberships, orgUseCase }: Dependencies,
) {
  const { orgs } = repository

  const createOrg = ({ ownerId, ...details }: NewOrg, signal?: AbortSignal) =>
    locks.run(
      `orgs-of:${ownerId}`,
      async () => {
        await memberships.requireRoomFor(ownerId)
        const org = { id: newId(), ...details, createdAt: new Date().toISOString() }
        await memberships.createOrg(org, ownerId)
        return org
      },
      signal,
    )

  async function change(org: CheckedOrg, changes: Changes) {
    const before = detailsOf(recordOf(org))
    const after = detailsOf({ ...recordOf(org), ...onlyDefined(changes) })
    const previous = Object.entries(before).filter(([key, value]) => after[key as keyof Changes] !== value)
    if (previous.length === 0) return after
    await store.transaction(async () => {
      await orgs.update(org.id, changes)
      await memberships.publishUpdate(org.id, after, Object.fromEntries(previous))
    })
    return after
  }

  return {
    create: useCase({
      access: 'session',
      input: Joi.object<Omit<NewOrg, 'ownerId'>, true>({ name, timeZone: timeZone() }),
      output: orgOutput,
      run: async (actor, input, { signal }) => ({
        ...detailsOf(await createOrg({ ...input, ownerId: actor.id }, signal)),
        role: 'owner',
      }),
    }),

    /** Creates an organisation for a user, with no check of who is asking. */
    async createFor(this: void, input: NewOrg): Promise<CheckedOrg> {
      const valid = await validate(newOrg, input)
      if (!(await identity.find({ id: valid.ownerId }))) throw notFound('user')
      return new CheckedOrg(await createOrg(valid), { role: 'owner' }, roles)
    },

    /** Yields every organisation, as `forJob` returns it. */
    async *all(this: void): AsyncIterable<CheckedOrg> {
      for await (const batch of orgs.stream({}))
        for (const org of batch) yield new CheckedOrg(org, { role: 'owner' }, roles)
    },

    /** A user has few organisations, so they are all on one page. */
    list: useCase({
      access: ACCESS_PERMISSION,
      input: noInput,
      output: pageOf('orgs', orgOutput),
      async run(actor) {
        const items = (await memberships.ofActor(actor)).map(({ org, member }) => ({
          ...detailsOf(org),
          role: member.role,
        }))
        return { items: items.sort((a, b) => a.name.localeCompare(b.name)), nextCursor: null }
      },
    }),

    get: orgUseCase({
      access: ACCESS_PERMISSION,
      input: noInput,
      output: orgOutput,
      run: ({ org }) => ({ ...detailsOf(recordOf(org)), role: org.role }),
    }),

    update: orgUseCase({
      role: 'admin',
      input: Joi.object<Changes, true>({
        name: name.optional(),
        timeZone: timeZone(),
        requireTwoFactor: Joi.boolean().description('Only an owner can set it, and not with an API key'),
      })
        .or('name', 'timeZone', 'requireTwoFactor')
        .label('the update'),
      output: orgOutput,
      run: ({ actor, org }, changes, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, async (org) => {
          if (changes.requireTwoFactor !== undefined)
            await checkTwoFactorChange(identity, { actor, org }, changes.requireTwoFactor)
          return { ...(await change(org, changes)), role: org.role }
        }),
    }),

    delete: orgUseCase({
      role: 'owner',
      access: 'session',
      input: noInput,
      async run({ actor, org }, _input, { signal }) {
        await identity.requireRecentSignIn(actor)
        await access.checkWithLock(actor, org.id, 'owner', signal, ({ id, name }) =>
          store.transaction(async () => {
            await repository.deletionNotices.insert({ id, name, deletedBy: actor.id })
            await memberships.deleteOrg(id)
          }),
        )
      },
    }),
  }
}
