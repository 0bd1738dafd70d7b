import type { Store } from '../../../platform/index.js'
import type { Article, ArticleRepository, Search } from '../domain/article.js'

export const articleCollection = (store: Store) =>
  store.collection<Article>({
    name: 'articles',
    lists: ['tags'],
    // Every search names a status. For a tag and an author together, the author's index is the one used.
    indexes: [['status'], ['authorId', 'status'], ['tags', 'status']],
  })

export const toFilters = (searches: Search[]) =>
  searches.map(({ tag, status, authorId }) => ({ status, authorId, tags: tag }))

export function createRepository(store: Store): ArticleRepository {
  const articles = articleCollection(store)
  return {
    ...articles,
    update: (id, changes, where) => articles.update(id, changes, { where, increment: 'version' }),
    page: (searches, paging) => articles.page(toFilters(searches), paging),
    stream: (searches) => articles.stream(toFilters(searches)),
  }
}
