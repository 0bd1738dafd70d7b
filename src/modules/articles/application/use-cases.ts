import {
  AppError,
  byId,
  ifUnchanged,
  newId,
  notFound,
  useCase,
  type Actor,
  type Page,
  type Platform,
} from '../../../platform/index.js'
import {
  canChange,
  canSee,
  visibleSearches,
  type Article,
  type ArticleRepository,
} from '../domain/article.js'
import { publishChange } from './events.js'
import {
  articleChanges,
  articlePage,
  articleSchema,
  newArticle,
  pagedSearch,
  pagedText,
  search,
} from './schemas.js'

export type Articles = ReturnType<typeof articleUseCases>

export function articleUseCases(articles: ArticleRepository, events: Platform['events']) {
  /** Another user's draft is a 404, because a 403 would reveal that it exists. */
  async function findVisible(actor: Actor | null, id: string): Promise<Article> {
    const article = await articles.get(id)
    if (!article || !canSee(actor, article)) throw notFound('article')
    return article
  }

  async function findEditable(actor: Actor, id: string): Promise<Article> {
    const article = await findVisible(actor, id)
    if (!canChange(actor, article))
      throw new AppError('FORBIDDEN', 'Only its author or an admin may change an article')
    return article
  }

  return {
    list: useCase({
      access: 'public',
      input: pagedSearch,
      output: articlePage,
      async run(
        actor,
        { limit, cursor, q: search, total, ...filters },
      ): Promise<Page<Article> & { total?: number }> {
        const searches = visibleSearches(actor, filters)
        const page = await articles.page(searches, { limit, cursor, search })
        return total ? { ...page, total: await articles.count(searches, { search }) } : page
      },
    }),

    /** The published articles in order of publication, for the home page and the feed. */
    latest: useCase({
      access: 'public',
      input: pagedText,
      output: articlePage,
      run: (_actor, { q: search, ...paging }) =>
        articles.page([{ status: 'published' }], { ...paging, search, sort: '-datedAt' }),
    }),

    export: useCase({
      access: 'public',
      input: search,
      output: articleSchema,
      run: (actor, input) => articles.stream(visibleSearches(actor, input), { search: input.q }),
    }),

    get: useCase({
      access: 'public',
      input: byId,
      output: articleSchema,
      run: (actor, { id }) => findVisible(actor, id),
    }),

    /** Like `get`, but fails unless the actor may edit the article. The edit form uses it. */
    getToChange: useCase({
      access: 'articles:write',
      input: byId,
      output: articleSchema,
      run: (actor, { id }) => findEditable(actor, id),
    }),

    create: useCase({
      access: 'articles:write',
      input: newArticle,
      output: articleSchema,
      async run(actor, { title, body, tags, status }) {
        const now = new Date().toISOString()
        const article = {
          id: newId(),
          title,
          body,
          tags,
          status,
          authorId: actor.id,
          version: 1,
          createdAt: now,
          updatedAt: now,
          datedAt: now,
        }
        return events.withTransaction('article.created', async () => {
          await articles.insert(article)
          await publishChange(events, 'article.created', article)
          return article
        })
      },
    }),

    update: useCase({
      access: 'articles:write',
      input: articleChanges,
      output: articleSchema,
      async run(actor, { id, ...changes }, call) {
        const current = await findEditable(actor, id)
        const isPublishing = current.status === 'draft' && changes.status === 'published'
        return events.withTransaction('article.updated', async () => {
          const now = new Date().toISOString()
          const { before, after } = await ifUnchanged(current, call, (condition) =>
            articles.update(
              id,
              { ...changes, updatedAt: now, ...(isPublishing && { datedAt: now }) },
              condition,
            ),
          )
          await publishChange(events, 'article.updated', after, { status: before.status })
          return after
        })
      },
    }),

    delete: useCase({
      access: 'articles:write',
      input: byId,
      async run(actor, { id }, call) {
        const current = await findEditable(actor, id)
        return events.withTransaction('article.deleted', async () => {
          const { authorId, status } = await ifUnchanged(current, call, (condition) =>
            articles.delete(id, condition),
          )
          await publishChange(events, 'article.deleted', { id }, { authorId, status })
        })
      },
    }),
  }
}
