import type { Store } from '../../../platform/index.js'
import type { Article, ArticleRepository, Search } from '../domain/article.js'

export const articleCollection = (store: Store) =>
  store.collection<Article>({
    name: 'articles',
    lists: ['tags'],
    searchable: ['title', 'tags'],
    // Every search filters by status. A search by both tag and author uses the author index.
    indexes: [['status'], ['authorId', 'status'], ['tags', 'status'], ['status', 'datedAt']],
  })

export const toFilters = (searches: Search[]) =>
  searches.map(({ tag, status, authorId }) => ({ status, authorId, tags: tag }))

export function createRepository(store: Store): ArticleRepository {
  const articles = articleCollection(store)
  return {
    ...articles,
    update: (id, changes, where) => articles.update(id, changes, { where, increment: 'version' }),
    page: (searches, options) => articles.page(toFilters(searches), options),
    count: (searches, options) => articles.count(toFilters(searches), options),
    stream: (searches, options) => articles.stream(toFilters(searches), options),
  }
}
