import type { Actor, Page, Paging } from '../../../platform/index.js'

export type Status = 'draft' | 'published'

export interface Content {
  title: string
  body: string
  tags: string[]
  status: Status
}

export interface Article extends Content {
  id: string
  authorId: string
  version: number
  createdAt: string
  updatedAt: string
  /** When it was last published. Until then, when it was created. */
  datedAt: string
}

export const canChange = (actor: Actor | null, { authorId }: Pick<Article, 'authorId'>) =>
  actor !== null && (actor.id === authorId || actor.can('articles:moderate'))

/** A public use case also admits an API key that is limited to something else, so it checks the permission itself. */
const readsDrafts = (actor: Actor | null): actor is Actor =>
  actor !== null && (!actor.scopes || actor.can('articles:read') || actor.can('articles:moderate'))

export const canSee = (actor: Actor | null, article: Pick<Article, 'authorId' | 'status'>) =>
  article.status === 'published' || (readsDrafts(actor) && canChange(actor, article))

export interface Search {
  tag?: string
  status?: Status
  authorId?: string
}

/**
 * Applies the `canSee` rule to a list. Returns searches that together match only the articles that the actor may see:
 * one for published articles and one for drafts.
 */
export function visibleSearches(actor: Actor | null, { tag, status, authorId }: Search): Search[] {
  const searches: Search[] = []
  if (status !== 'draft') searches.push({ tag, status: 'published', authorId })
  if (status === 'published' || !readsDrafts(actor)) return searches
  if (actor.can('articles:moderate')) searches.push({ tag, status: 'draft', authorId })
  else if ((authorId ?? actor.id) === actor.id) searches.push({ tag, status: 'draft', authorId: actor.id })
  return searches
}

export interface ArticleRepository {
  get(id: string): Promise<Article | undefined>
  insert(article: Article): Promise<void>
  /** Sets only the given fields and increments the version in one atomic write, so no concurrent change is lost. */
  update(
    id: string,
    changes: Partial<Article>,
    condition: { version?: number },
  ): Promise<{ before: Article; after: Article } | undefined>
  delete(id: string, condition: { version?: number }): Promise<Article | undefined>
  /** Returns the articles that match any of `searches`. Every word of `search` must be in the title or the tags. */
  page(searches: Search[], options: Paging & { search?: string; sort?: '-datedAt' }): Promise<Page<Article>>
  count(searches: Search[], options: { search?: string }): Promise<number>
  stream(searches: Search[], options: { search?: string }): AsyncIterable<Article[]>
}
