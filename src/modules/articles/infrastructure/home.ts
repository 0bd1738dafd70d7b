import { typeAhead, type HomeSection } from '../../../platform/index.js'
import type { Articles } from '../application/use-cases.js'

/** The user's own drafts lead the first page, so that they don't sink among other people's articles. */
export const articleHome = (articles: Articles): HomeSection => ({
  view: 'articles/home',
  tags: ['articles'],
  async load(actor, { cursor, q: typed }) {
    const q = typeof typed === 'string' ? typeAhead(typed) : typed
    const latest = await articles.latest(actor, { cursor, q, limit: 10 })
    if (!actor || cursor) return latest
    const drafts = await articles.list(actor, { status: 'draft', authorId: actor.id, q, limit: 5 })
    const query = new URLSearchParams({ status: 'draft', authorId: actor.id })
    if (typeof q === 'string') query.set('q', q)
    return { ...latest, drafts, draftsUrl: `/api/v1/articles?${query.toString()}` }
  },
})
