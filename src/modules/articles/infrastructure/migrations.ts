import type { Migration } from '../../../platform/index.js'
import type { Article } from '../domain/article.js'

export const migrations: Migration[] = [
  {
    // Up to format 3, nothing recorded when an article was published, and pages showed when it was created.
    name: 'date-articles',
    async up(store) {
      const articles = store.collection<Article>({ name: 'articles' })
      for await (const batch of articles.stream({}))
        await Promise.all(batch.map(({ id, createdAt }) => articles.update(id, { datedAt: createdAt })))
    },
  },
]
