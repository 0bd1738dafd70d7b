import { expose, route, type Route } from '../../../platform/index.js'
import { search } from '../application/schemas.js'
import type { Articles } from '../application/use-cases.js'

const COLLECTION_PATH = '/api/v1/articles'
const ITEM_PATH = `${COLLECTION_PATH}/:id`

export const articleRoutes = (articles: Articles): Route[] => [
  expose(articles.list, {
    method: 'GET',
    path: COLLECTION_PATH,
    operationId: 'listArticles',
    summary: 'List articles, newest first',
    view: 'articles/list',
    cache: { seconds: 60, tags: ['articles'] },
  }),

  expose(articles.create, {
    method: 'POST',
    path: COLLECTION_PATH,
    operationId: 'createArticle',
    summary: 'Create an article',
    status: 201,
    location: ({ id }) => `${COLLECTION_PATH}/${id}`,
    idempotent: 'atomic',
  }),

  expose(articles.get, {
    method: 'GET',
    path: ITEM_PATH,
    operationId: 'getArticle',
    summary: 'Get an article',
    view: 'articles/show',
    cache: { seconds: 60, tags: ({ id }) => [`article:${id}`] },
  }),

  expose(articles.update, {
    method: 'PATCH',
    path: ITEM_PATH,
    operationId: 'updateArticle',
    summary: 'Update an article',
    errors: [412],
  }),

  expose(articles.delete, {
    method: 'DELETE',
    path: ITEM_PATH,
    operationId: 'deleteArticle',
    summary: 'Delete an article',
    status: 204,
    errors: [412],
  }),

  route({
    method: 'GET',
    path: `${COLLECTION_PATH}/export`,
    operationId: 'exportArticles',
    summary: 'Export all the articles that you can see',
    access: articles.export.access,
    query: search,
    returns: articles.export.output,
    formats: ['csv', 'ndjson'],
    concurrency: { limit: 16, perCaller: 4, queue: 16 },
    handle({ actor, query, ctx }) {
      ctx.attachment(`articles.${ctx.state.format?.name}`)
      return articles.export(actor, query)
    },
  }),

  route({
    method: 'GET',
    path: `${COLLECTION_PATH}/feed`,
    operationId: 'getArticleFeed',
    summary: 'The latest published articles, as RSS',
    access: 'public',
    formats: ['rss'],
    cache: { seconds: 60, tags: ['articles'] },
    handle: () => articles.latest(null, {}),
  }),
]
