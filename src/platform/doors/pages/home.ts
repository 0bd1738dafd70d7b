import type { Actor } from '../../core/use-case/actor.js'
import { route, type Route } from '../http/routes/route.js'
import type { MountedModule } from '../../modules/module.js'

/** A module's part of the home page. Its view gets what `load` returns, as `data`. */
export interface HomeSection {
  view: string
  /** The cache tags that make it stale. */
  tags: string[]
  load(actor: Actor | null, query: Record<string, unknown>): Promise<unknown>
}

export function homeRoute(modules: MountedModule[]): Route {
  const sections = modules.flatMap(({ home }) => home ?? [])
  return route({
    method: 'GET',
    path: '/',
    summary: 'A production starter on Koa',
    access: 'public',
    page: true,
    view: 'home',
    cache: { seconds: 60, tags: sections.flatMap(({ tags }) => tags) },
    handle: ({ actor, ctx }) =>
      Promise.all(
        sections.map(async (section) => ({ view: section.view, data: await section.load(actor, ctx.query) })),
      ),
  })
}
