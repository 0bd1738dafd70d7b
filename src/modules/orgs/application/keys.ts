import {
  AppError,
  byId,
  hashOf,
  id,
  Joi,
  newId,
  newSecret,
  notFound,
  pageOf,
  paging,
  resource,
  time,
} from '../../../platform/index.js'
import type { Paging, Platform } from '../../../platform/index.js'
import { isEnabled, KEY_PREFIX, type OrgKey, type OrgRole } from '../domain/org.js'
import { cacheTagOf, type CheckedOrg } from './access.js'
import type { Dependencies } from './dependencies.js'
import { authorFields } from './integrations.js'
import { name } from './schemas.js'

const MAX_KEYS = 100

const role = Joi.string().valid('member', 'admin')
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

export const keyCacheTagOf = (hash: string) => `org-api-key:${hash}`

export function keyUseCases(
  { auth, events, store }: Platform,
  { repository: { keys }, access, integrations, orgUseCase, identity }: Dependencies,
) {
  const publish = (name: string, key: OrgKey) =>
    events.publish({
      name,
      data: { id: key.id, name: key.name, role: key.role },
      orgId: key.orgId,
      tags: [keyCacheTagOf(key.hash), cacheTagOf(key.orgId)],
    })

  const { add, withAuthors } = integrations.forModules
  const shown = (key: OrgKey) => withAuthors({ ...key, enabled: isEnabled(key) })

  async function change(org: CheckedOrg, id: string, event: string, changes: Partial<OrgKey>) {
    const key = (await keys.update(id, changes, { where: { orgId: org.id } }))?.after
    if (!key) throw notFound('API key')
    await publish(event, key)
    return key
  }

  async function disable(org: CheckedOrg, id: string) {
    const key = await change(org, id, 'org.api-key-disabled', { enabled: false })
    await auth.revoke({ userId: id })
    return key
  }

  add({
    label: 'API key',
    async list(org) {
      const { items } = await keys.page({ orgId: org.id }, { limit: MAX_KEYS })
      return items.map((key) => ({ ...key, enabled: isEnabled(key), path: '/api-keys' }))
    },
    disable,
    keep: (org, id, keptBy) => change(org, id, 'org.api-key-kept', { keptBy }),
  })

  return {
    /** A key can't make keys. Otherwise a leaked one could outlast its revocation. */
    create: orgUseCase({
      role: 'admin',
      access: 'session',
      input: Joi.object<{ name: string; role: OrgRole }, true>({ name, role: role.default('member') }),
      output: resource('createdOrgApiKey', {
        ...fields,
        key: Joi.string().description('The API key, to send as a bearer token. It is shown only once'),
      }),
      run: ({ actor, org }, input, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, async () => {
          if ((await keys.count({ orgId: org.id })) >= MAX_KEYS)
            throw new AppError(
              'CONFLICT',
              `There are ${MAX_KEYS} API keys, which is the limit. Revoke one first`,
            )
          const user = await identity.requireRecentSignIn(actor)
          const key = KEY_PREFIX + newSecret()
          const stored = {
            ...input,
            id: newId(),
            orgId: org.id,
            createdBy: actor.id,
            hint: key.slice(0, KEY_PREFIX.length + 4),
            hash: hashOf(key),
            createdAt: new Date().toISOString(),
          }
          await store.transaction(async () => {
            await keys.insert(stored)
            await identity.notify(user, {
              subject: 'A new API key was created',
              view: 'orgs/mail/api-key-created',
            })
            await publish('org.api-key-created', stored)
          })
          return { ...(await shown(stored)), key }
        }),
    }),

    list: orgUseCase({
      role: 'admin',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgApiKeys', keyOutput),
      async run({ org }, input) {
        const { items, nextCursor } = await keys.page({ orgId: org.id }, input)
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
        access.checkWithLock(actor, org.id, 'admin', signal, async () => {
          if (enabled) await identity.requireRecentSignIn(actor)
          const key = await keys.get(id)
          if (key?.orgId !== org.id) throw notFound('API key')
          if (isEnabled(key) === enabled) return shown(key)
          const changed = await store.transaction(() =>
            enabled
              ? change(org, id, 'org.api-key-enabled', { enabled, changedBy: actor.id })
              : disable(org, id),
          )
          return shown(changed)
        }),
    }),

    revoke: orgUseCase({
      role: 'admin',
      input: byId,
      run: ({ actor, org }, { id }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, () =>
          store.transaction(async () => {
            const key = await keys.delete(id, { orgId: org.id })
            if (!key) throw notFound('API key')
            await publish('org.api-key-revoked', key)
            await auth.revoke({ userId: id })
          }),
        ),
    }),
  }
}
