import {
  id,
  Joi,
  pageOf,
  paging,
  resource,
  searching,
  text,
  time,
  type Paging,
} from '../../../platform/index.js'
import type { Article, Content, Search } from '../domain/article.js'

const tag = text(50)
const title = text(200)
const visibleTitle = title.custom((value: string, { error }) =>
  /[^\s\p{Default_Ignorable_Code_Point}]/u.test(value) ? value : error('string.empty'),
)
const body = text(100_000)
const tags = Joi.array().items(tag).max(10)
const status = Joi.string().valid('draft', 'published')

export const newArticle = Joi.object<Content, true>({
  title: visibleTitle.required(),
  body: body.required(),
  tags: tags.default([]),
  status: status.default('draft'),
})

export const articleChanges = Joi.object<{ id: string } & Partial<Content>, true>({
  id,
  title: visibleTitle,
  body,
  tags,
  status,
})
  .or('title', 'body', 'tags', 'status')
  .label('the change')

const filters = { tag, status, authorId: Joi.string() }
export const search = Joi.object<Search & { q?: string }, true>({ ...filters, q: searching.q })
export const pagedSearch = Joi.object<Search & Paging & { q?: string; total?: boolean }, true>({
  ...paging,
  ...filters,
  ...searching,
})

export const pagedText = Joi.object<Paging & { q?: string }, true>({ ...paging, q: searching.q })

export const articleSchema = resource<Article>('article', {
  id,
  title,
  body,
  tags,
  status,
  authorId: id,
  version: Joi.number().integer().min(1),
  createdAt: time(),
  updatedAt: time(),
  // A response that an earlier release stored for an Idempotency-Key lacks it.
  datedAt: time().optional().description('When it was last published. Until then, when it was created'),
})

export const articlePage = pageOf('articles', articleSchema, { total: true })
