import { form, msg, redirectWithFlash, route, type Config, type Route } from '../../../platform/index.js'
import type { Articles } from '../application/use-cases.js'
import { canChange } from '../domain/article.js'
import { changesIn, mergeEdits, toContent, valuesOf } from './edit-form.js'
import type { LoadAuthors } from './graphql.js'

export const articlePages = (config: Config, articles: Articles, loadAuthors: LoadAuthors): Route[] => [
  route({
    method: 'GET',
    path: '/articles/:id',
    summary: 'Read an article',
    access: 'public',
    page: true,
    view: 'articles/show',
    cache: { seconds: 60, tags: ({ id }) => [`article:${id}`, 'users'] },
    async handle({ actor, params }) {
      const article = await articles.get(actor, params)
      const [author] = await loadAuthors([article.authorId])
      return { ...article, author, editable: canChange(actor, article) }
    },
  }),

  ...form(config, {
    path: '/articles/new',
    summary: 'Write an article',
    access: 'articles:write',
    view: 'articles/edit',
    initial: () => ({ status: 'published' }),
    async submit(values, { actor }) {
      const { id, status } = await articles.create(actor, toContent(values))
      return {
        redirect: `/articles/${id}`,
        flash:
          status === 'draft' ? msg('Your draft has been saved.') : msg('Your article has been published.'),
      }
    },
  }),

  ...form(config, {
    path: '/articles/:id/edit',
    summary: 'Edit an article',
    access: 'articles:write',
    view: 'articles/edit',
    initial: async ({ actor, params }) => valuesOf(await articles.getToChange(actor, params)),
    async submit(values, { actor, params, ctx }) {
      const article = await articles.getToChange(actor, params)
      const { id, version } = article
      if (values.version && values.version !== `${version}`) {
        ctx.status = 412
        return { show: mergeEdits(values, article) }
      }
      const changes = changesIn(values, article)
      if (Object.keys(changes).length > 0)
        await articles.update(actor, { id, ...changes }, { versions: [version] })
      return { redirect: `/articles/${id}`, flash: 'Your changes have been saved.' }
    },
  }),

  route({
    method: 'POST',
    path: '/articles/:id/delete',
    summary: 'Delete an article',
    access: 'articles:write',
    page: true,
    async handle({ actor, params, ctx }) {
      await articles.delete(actor, params)
      redirectWithFlash(ctx, config, { redirect: '/', flash: 'The article has been deleted.' })
    },
  }),
]
