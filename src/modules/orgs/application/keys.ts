import { byId, choice, id, Joi, notFound, pageOf, paging, resource, time } from '../../../platform/index.js'
import type { Paging, Platform } from '../../../platform/index.js'
import { isEnabled, keyActor, type OrgKey } from '../domain/org.js'
import type { OrgRole } from '../domain/role.js'
import { cacheTagOf } from './access.js'
import type { CheckedOrg } from './checked-org.js'
import type { Dependencies } from './dependencies.js'
import { authorFields } from './integrations.js'
import { name, role } from './schemas.js'

const fields = {
  id,
  name,
  role,
  hint: Joi.string().description('The first characters of the API key'),
  enabled: Joi.boolean(),
  ...authorFields,
  createdAt: time(),
}
const keyOutput = resource('orgApiKey', fields)

export function keyUseCases(
  { events, store }: Platform,
  {
    repository: { keys: records },
    roles,
    granting,
    access,
    integrations,
    orgUseCase,
    identity,
  }: Dependencies,
) {
  const keys = identity.defineApiKeys({
    prefix: 'org_',
    collection: records,
    mailView: 'orgs/mail/api-key-created',
    actorIdOf: ({ id }) => id,
    async actorOf(key) {
      const actor = keyActor(key)
      return isEnabled(key) && (await access.find(actor, key.orgId)) ? actor : undefined
    },
    publish: (change, { id, name, role, orgId }, tags) =>
      events.publish({
        name: `org.api-key-${change}`,
        data: { id, name, role },
        orgId,
        tags: [...tags, cacheTagOf(orgId)],
      }),
  })

  const keyRole = choice(() => roles.names().filter((name) => name !== 'owner'))
  const { add, withAuthors } = integrations.forModules
  const shown = <Key extends OrgKey>(key: Key) => withAuthors({ ...key, enabled: isEnabled(key) })

  const disable = (org: CheckedOrg, id: string) =>
    store.transaction(async () => {
      const key = await keys.update(id, { orgId: org.id }, 'disabled', { enabled: false })
      await keys.endStreams(key)
      return key
    })

  add({
    label: 'API key',
    async list(org) {
      const { items } = await records.page({ orgId: org.id }, { limit: keys.limit })
      return items.map((key) => ({ ...key, enabled: isEnabled(key), path: '/api-keys' }))
    },
    disable,
    keep: (org, id, keptBy) => keys.update(id, { orgId: org.id }, 'kept', { keptBy }),
  })

  return {
    authenticator: keys.authenticator,

    /** A key can't make keys. Otherwise a leaked one could outlast its revocation. */
    create: orgUseCase({
      role: 'admin',
      access: 'session',
      input: Joi.object<{ name: string; role: OrgRole }>({ name, role: keyRole.default('member') }),
      output: resource('createdOrgApiKey', {
        ...fields,
        key: Joi.string().description('The API key, to send as a bearer token. It is shown only once'),
      }),
      run: ({ actor, org }, input, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, async (org) => {
          granting.requireGrant(org, input.role)
          const owner = { orgId: org.id }
          return shown(await keys.create(actor, owner, { ...input, ...owner, createdBy: actor.id }))
        }),
    }),

    list: orgUseCase({
      role: 'admin',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgApiKeys', keyOutput),
      async run({ org }, input) {
        const { items, nextCursor } = await records.page({ orgId: org.id }, input)
        return { items: await Promise.all(items.map(shown)), nextCursor }
      },
    }),

    /** Enabling a key grants as much as creating one, so it asks for as much. */
    update: orgUseCase({
      role: 'admin',
      access: 'session',
      input: Joi.object<{ id: string; enabled: boolean }, true>({ id, enabled: Joi.boolean().required() }),
      output: keyOutput,
      run: ({ actor, org }, { id, enabled }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, async (org) => {
          if (enabled) await identity.requireRecentSignIn(actor)
          const key = await records.get(id)
          if (key?.orgId !== org.id) throw notFound('API key')
          if (isEnabled(key) === enabled) return shown(key)
          if (!enabled) return shown(await disable(org, id))
          granting.requireGrant(org, key.role)
          return shown(await keys.update(id, { orgId: org.id }, 'enabled', { enabled, changedBy: actor.id }))
        }),
    }),

    revoke: orgUseCase({
      role: 'admin',
      input: byId,
      run: ({ actor, org }, { id }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, () => keys.revoke(id, { orgId: org.id })),
    }),
  }
}
