import {
  byId,
  choice,
  id,
  invalid,
  Joi,
  msg,
  pageOf,
  paging,
  resource,
  text,
  time,
  useCase,
} from '../../../platform/index.js'
import type { Actor, Collection, Paging, Permission, Platform } from '../../../platform/index.js'
import type { ApiKeys, IdentityApi } from '../../identity/module.js'
import type { UserKey } from '../domain/key.js'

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

export type Keys = ReturnType<typeof keyUseCases>

export function keyUseCases(
  { auth }: Platform,
  records: Collection<UserKey>,
  keys: ApiKeys<UserKey>,
  { userOf }: IdentityApi,
) {
  const ownerOf = async (actor: Actor) => ({
    ownerId: actor.id,
    tenure: (await userOf(actor)).ownershipVersion,
  })
  const allPermissions = () => [...auth.grants.keys()].sort()
  const permissionsOf = (actor: Actor) => allPermissions().filter((permission) => actor.can(permission))

  function check(actor: Actor, { permissions, expiresAt }: NewKey): void {
    const missing = permissions?.find((permission) => !actor.can(permission))
    if (missing)
      throw invalid({
        field: 'permissions',
        message: msg('{field} includes {permission}, which you do not have', {
          field: 'permissions',
          permission: missing,
        }),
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
        const owner = await ownerOf(actor)
        return keys.create(actor, owner, {
          ...owner,
          name: input.name,
          permissions: input.permissions ? [...new Set(input.permissions)] : null,
          expiresAt: input.expiresAt ?? null,
          lastUsedAt: null,
        })
      },
    }),

    list: useCase({
      access: 'session',
      input: Joi.object<Paging, true>(paging),
      output: pageOf('apiKeys', resource('apiKey', fields)),
      run: async (actor, input) => records.page(await ownerOf(actor), input),
    }),

    revoke: useCase({
      access: 'session',
      input: byId,
      run: (actor, { id }) => keys.revoke(id, { ownerId: actor.id }),
    }),
  }
}
