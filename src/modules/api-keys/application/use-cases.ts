import {
  AppError,
  byId,
  choice,
  hashOf,
  id,
  invalid,
  Joi,
  newId,
  newSecret,
  notFound,
  pageOf,
  paging,
  resource,
  text,
  time,
  useCase,
} from '../../../platform/index.js'
import type { Actor, Collection, Paging, Permission, Platform } from '../../../platform/index.js'
import type { IdentityApi } from '../../identity/module.js'
import { PREFIX, type ApiKey, type StoredKey } from '../domain/key.js'

const MAX_KEYS = 100

interface NewKey {
  name: string
  permissions?: Permission[] | null
  expiresAt?: string | null
}

const fields = {
  id,
  name: text(100),
  hint: Joi.string().description('The first characters of the API key'),
  permissions: Joi.array()
    .items(Joi.string())
    .allow(null)
    .description("Null means all of the owner's permissions"),
  expiresAt: time().allow(null),
  lastUsedAt: time().allow(null).description('Accurate to a minute'),
  createdAt: time(),
}

export const cacheTagOf = (hash: string) => `api-key:${hash}`

export type Keys = ReturnType<typeof keyUseCases>

export function keyUseCases(
  { auth, events, log, store }: Platform,
  keys: Collection<StoredKey>,
  { userOf, requireRecentSignIn, notify }: IdentityApi,
) {
  const allPermissions = () => [...auth.grants.keys()].sort()
  const permissionsOf = (actor: Actor) => allPermissions().filter((permission) => actor.can(permission))

  function check(actor: Actor, { permissions, expiresAt }: NewKey): void {
    const missing = permissions?.find((permission) => !actor.can(permission))
    if (missing)
      throw invalid({
        field: 'permissions',
        message: `permissions includes ${missing}, which you do not have`,
      })
    if (expiresAt && Date.parse(expiresAt) <= Date.now()) {
      throw invalid({ field: 'expiresAt', message: 'expiresAt must be in the future' })
    }
  }

  return {
    permissionsOf,

    create: useCase({
      access: 'session',
      input: Joi.object<NewKey>({
        name: fields.name.trim().prefs({ convert: true }).required(),
        permissions: Joi.array()
          .items(choice(allPermissions).max(200))
          .max(200)
          .allow(null)
          .description(
            'Limits the API key to these permissions. By default it has all the permissions that you have when it is used',
          ),
        expiresAt: fields.expiresAt,
      }),
      output: resource('newApiKey', {
        ...fields,
        key: Joi.string().description('The API key, to send as a bearer token. It is shown only once'),
      }),
      async run(actor, input) {
        check(actor, input)
        const user = await requireRecentSignIn(actor)
        const { ownershipVersion } = user
        if ((await keys.count({ ownerId: actor.id, tenure: ownershipVersion })) >= MAX_KEYS) {
          throw new AppError(
            'CONFLICT',
            `You have ${MAX_KEYS} API keys, which is the limit. Revoke one first`,
          )
        }

        const key = PREFIX + newSecret()
        const stored = {
          id: newId(),
          name: input.name,
          hint: key.slice(0, PREFIX.length + 4),
          permissions: input.permissions ? [...new Set(input.permissions)] : null,
          expiresAt: input.expiresAt ?? null,
          lastUsedAt: null,
          createdAt: new Date().toISOString(),
          ownerId: actor.id,
          tenure: ownershipVersion,
          hash: hashOf(key),
        }
        await store.transaction(async () => {
          await keys.insert(stored)
          await notify(user, { subject: 'A new API key was created', view: 'api-keys/mail/created' })
          await events.publish({ name: 'api-key.created', data: { id: stored.id } })
        })
        log.security('api-key.created', { keyId: stored.id })
        return { ...stored, key }
      },
    }),

    list: useCase({
      access: 'session',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('apiKeys', resource<ApiKey>('apiKey', fields)),
      run: async (actor, input) =>
        keys.page({ ownerId: actor.id, tenure: (await userOf(actor)).ownershipVersion }, input),
    }),

    revoke: useCase({
      access: 'session',
      input: byId,
      async run(actor, { id }) {
        await events.withTransaction('api-key.revoked', async () => {
          const key = await keys.delete(id, { ownerId: actor.id })
          if (!key) throw notFound('API key')
          await events.publish({ name: 'api-key.revoked', data: { id }, tags: [cacheTagOf(key.hash)] })
          await auth.revoke({ userId: actor.id, only: id })
        })
        log.security('api-key.revoked', { keyId: id })
      },
    }),
  }
}
