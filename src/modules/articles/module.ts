import { channelsOf, defineModule } from '../../platform/index.js'
import identity from '../identity/module.js'
import { deleteArticlesWithAuthor } from './application/events.js'
import { articleUseCases } from './application/use-cases.js'
import { articleVisibility } from './domain/visibility.js'
import { articleGraphql, type LoadAuthors } from './infrastructure/graphql.js'
import { articleHome } from './infrastructure/home.js'
import { migrations } from './infrastructure/migrations.js'
import { articlePages } from './infrastructure/pages.js'
import { createRepository } from './infrastructure/repository.js'
import { articleRoutes } from './infrastructure/routes.js'
import { rss } from './infrastructure/rss.js'

/**
 * An example module: public articles with private drafts, served over REST, GraphQL, WebSocket and HTML pages. Start
 * reading at application/use-cases.ts, which every transport calls.
 */
export default defineModule({
  migrations,
  setup({ config, store, events, use }) {
    const repository = createRepository(store)
    const articles = articleUseCases(repository, events)
    deleteArticlesWithAuthor(repository, events)
    const loadAuthors: LoadAuthors =
      use(identity)?.profiles ?? ((ids) => Promise.resolve(ids.map(() => null)))
    const { list, get, create, update } = articles

    return {
      permissions: {
        // Published articles are public. This is for one's own drafts.
        'articles:read': ['*'],
        'articles:write': ['user', 'admin'],
        'articles:moderate': ['admin'],
      },
      routes: [...articleRoutes(articles), ...articlePages(config, articles, loadAuthors)],
      graphql: articleGraphql(articles, loadAuthors),
      channels: channelsOf('articles', { list, get, create, update, delete: articles.delete }),
      visibility: { article: articleVisibility },
      api: articles,
      formats: [rss(config.PUBLIC_URL)],
      navigation: [{ label: 'Write', href: '/articles/new' }],
      home: articleHome(articles),
    }
  },
})
