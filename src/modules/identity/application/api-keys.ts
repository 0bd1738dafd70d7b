import { AppError, hashOf, msg, newId, newSecret, notFound } from '../../../platform/index.js'
import type {
  Actor,
  Collection,
  Filter,
  Message,
  Platform,
  TokenAuthenticator,
} from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { CACHE_SECONDS } from './accounts.js'
import type { EmailJobs } from './emails.js'
import type { SecondFactors } from './second-factors.js'
import { requireLiveSession, requireRecent } from './sessions.js'

const MAX_KEYS = 100
const AT_LIMIT = msg('There are {limit} API keys, which is the limit. Revoke one first')

/** The fields that every stored API key has. */
export interface ApiKey {
  id: string
  /** The first characters of the key, so that its owner can recognise it. */
  hint: string
  /** The hash of the key. The key itself is never stored. */
  hash: string
  /** Its maker had a second factor, such as a passkey, but had signed in without it. */
  skippedSecondFactor?: boolean
  createdAt: string
}

/** What sets one kind of API key apart, such as a user's from an organisation's. */
export interface ApiKeyKind<Key extends ApiKey> {
  /** Each key starts with this. */
  prefix: string
  /** It needs a unique `hash`. */
  collection: Collection<Key>
  /** The template of the email that tells a user that they have created a key. */
  mailView: string
  /** What an owner who has `{limit}` keys is told. */
  limitMessage?: Message
  /** Who the key acts as, or `undefined` if it does not work now. The actor's `sessionId` must be the key's id. */
  actorOf(key: Key): Promise<Actor | undefined>
  /** The `id` of that actor. */
  actorIdOf(key: Key): string
  /** Publishes the event of a change, such as `created` or `revoked`, with these cache tags among its own. */
  publish(change: string, key: Key, tags: string[]): Promise<unknown>
  /** Called for each request with the key, and regularly for each of its open streams. */
  onUse?(key: Key): void
}

export type ApiKeys<Key extends ApiKey> = ReturnType<typeof createApiKeys<Key>>

const cacheTagOf = (hash: string) => `api-key:${hash}`

function createAuthenticator<Key extends ApiKey>(
  { caches }: Platform,
  kind: ApiKeyKind<Key>,
): TokenAuthenticator {
  const { prefix, collection } = kind
  const cache = caches.create<Key>(4 * 1024 * 1024, (key) => JSON.stringify(key).length)

  async function use(key?: Key): Promise<Actor | undefined> {
    const actor = key && (await kind.actorOf(key))
    if (actor) kind.onUse?.(key)
    return actor
  }

  return {
    prefix,

    async byToken(token) {
      const hash = hashOf(token)
      const policy = { seconds: CACHE_SECONDS, tags: [cacheTagOf(hash)] }
      const find = () => collection.findOne({ hash } as Filter<Key>)
      const actor = await use(cache.get(hash) ?? (await cache.load(hash, policy, find)))
      if (actor) return actor
      throw new AppError(
        'UNAUTHENTICATED',
        'The API key is not valid, has expired, or was revoked or disabled',
        {
          headers: { 'WWW-Authenticate': 'Bearer error="invalid_token"' },
        },
      )
    },

    isCurrent: async ({ sessionId, role }) => (await use(await collection.get(sessionId)))?.role === role,
  }
}

/** Creates, checks and revokes the API keys of one kind. In each function, `owner` matches the keys of one owner. */
export function createApiKeys<Key extends ApiKey>(
  platform: Platform,
  {
    repository,
    emailJobs,
    secondFactors,
  }: { repository: IdentityRepository; emailJobs: EmailJobs; secondFactors: SecondFactors },
  kind: ApiKeyKind<Key>,
) {
  const { auth, store } = platform
  const { prefix, collection, mailView, limitMessage = AT_LIMIT } = kind
  secondFactors.addKeys(collection)
  const endStreams = (key: Key) => auth.revoke({ userId: kind.actorIdOf(key), only: key.id })

  async function publish(change: string, key?: Key): Promise<Key> {
    if (!key) throw notFound('API key')
    await kind.publish(change, key, [cacheTagOf(key.hash)])
    return key
  }

  return {
    /** How many keys one owner can have. */
    limit: MAX_KEYS,
    authenticator: createAuthenticator(platform, kind),
    endStreams,

    /** The actor must have signed in recently, and is emailed. The result has the key itself, as `key`. */
    async create(actor: Actor, owner: Filter<Key>, fields: Omit<Key, keyof ApiKey>) {
      const { account, session } = await requireLiveSession(repository, actor)
      requireRecent(session)
      const key = prefix + newSecret()
      const hint = key.slice(0, prefix.length + 4)
      const stored = {
        ...fields,
        id: newId(),
        hint,
        hash: hashOf(key),
        ...((await secondFactors.read(actor)) === 'skipped' && { skippedSecondFactor: true }),
        createdAt: new Date().toISOString(),
      } as Key
      await store.transaction(async () => {
        if ((await collection.count(owner)) >= MAX_KEYS)
          throw new AppError('CONFLICT', limitMessage.with({ limit: MAX_KEYS }))
        await collection.insert(stored)
        await emailJobs.notification.enqueue({
          to: account.email,
          subject: 'A new API key was created',
          view: mailView,
        })
        await publish('created', stored)
      })
      return { ...stored, key }
    },

    /** `change` names the event. */
    update: (id: string, owner: Filter<Key>, change: string, fields: Partial<Key>) =>
      store.transaction(async () =>
        publish(change, (await collection.update(id, fields, { where: owner }))?.after),
      ),

    revoke: (id: string, owner: Filter<Key>) =>
      store.transaction(async () => {
        await endStreams(await publish('revoked', await collection.delete(id, owner)))
      }),
  }
}
