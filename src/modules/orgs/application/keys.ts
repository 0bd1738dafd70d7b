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
import { KEY_PREFIX, type OrgKey, type OrgRole } from '../domain/org.js'
import { cacheTagOf } from './access.js'
import type { Dependencies } from './dependencies.js'
import { name } from './schemas.js'

const MAX_KEYS = 100

const role = Joi.string().valid('member', 'admin')
const fields = {
  id,
  name,
  role,
  hint: Joi.string().description('The first characters of the API key'),
  createdAt: time(),
}

export const keyCacheTagOf = (hash: string) => `org-api-key:${hash}`

export function keyUseCases(
  { auth, events, store }: Platform,
  { repository: { keys }, access, orgUseCase, identity }: Dependencies,
) {
  const publish = (name: string, key: OrgKey) =>
    events.publish({
      name,
      data: { id: key.id, name: key.name, role: key.role },
      orgId: key.orgId,
      tags: [keyCacheTagOf(key.hash), cacheTagOf(key.orgId)],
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
          await store.atomicIfPossible(async () => {
            await keys.insert(stored)
            await identity.notify(user, {
              subject: 'A new API key was created',
              view: 'orgs/mail/api-key-created',
            })
            await publish('org.api-key-created', stored)
          })
          return { ...stored, key }
        }),
    }),

    list: orgUseCase({
      role: 'admin',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('orgApiKeys', resource('orgApiKey', fields)),
      run: ({ org }, input) => keys.page({ orgId: org.id }, input),
    }),

    revoke: orgUseCase({
      role: 'admin',
      input: byId,
      run: ({ actor, org }, { id }, { signal }) =>
        access.checkWithLock(actor, org.id, 'admin', signal, () =>
          store.atomicIfPossible(async () => {
            const key = await keys.delete(id, { orgId: org.id })
            if (!key) throw notFound('API key')
            await publish('org.api-key-revoked', key)
            await auth.revoke({ userId: id })
          }),
        ),
    }),
  }
}
