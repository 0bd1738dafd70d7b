// The peers run on Shallot's own store, with its indexes and its grouped commits, so that the figures
// compare the web stacks and not who wrote the better SQL.
import { LRUCache } from 'lru-cache'
import { canSee, visibleSearches } from '../../dist/modules/articles/domain/article.js'
import { createRepository } from '../../dist/modules/articles/infrastructure/repository.js'
import { isLive } from '../../dist/modules/identity/domain/session.js'
import { toUser } from '../../dist/modules/identity/domain/user.js'
import { createRepository as createIdentity } from '../../dist/modules/identity/infrastructure/repository.js'
import { newId } from '../../dist/platform/services/store/id.js'
import { openSqlite } from '../../dist/platform/services/store/sqlite/store.js'

const store = await openSqlite(process.env.DATA_DIR, console)
const [articles, { accounts, sessions }] = [createRepository(store), createIdentity(store)]
const users = new LRUCache({ max: 10_000, ttl: 1000 })
const actorOf = (user) => user && { id: user.id, can: () => user.role === 'admin' }

export const bodies = new LRUCache({
  maxSize: 32 * 1024 * 1024,
  sizeCalculation: (body) => body.length,
  ttl: 60_000,
})

export const cachedUser = ({ sid }) => users.get(sid)

export async function loadUser({ sub, sid }) {
  const [session, account] = [await sessions.get(sid), await accounts.get(sub)]
  if (session && account && isLive(session, account)) users.set(sid, toUser(account))
  return users.get(sid)
}

export const list = (user, query) => articles.page(visibleSearches(actorOf(user), query), query)

export async function read(id) {
  const article = await articles.get(id)
  return article && canSee(null, article) ? article : undefined
}

export async function create(user, input) {
  const now = new Date().toISOString()
  const article = { id: newId(), ...input, authorId: user.id, version: 1, createdAt: now, updatedAt: now }
  await articles.insert(article)
  return article
}
