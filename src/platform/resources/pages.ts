import type { Services } from '../services/services.js'
import type { PagesRegistration } from '../transports/pages/registration.js'
import type { Route } from '../transports/http/routes/route.js'
import type { Declared } from './declare.js'
import type { Target } from './targets.js'

/** A resource's relations to others, once every module is set up. */
export interface Links {
  /** What each reference field leads to, by the field's name. It is missing while that module is disabled. */
  targets: Partial<Record<string, Pick<Target, 'get' | 'list' | 'path'>>>
  /** The fields of other resources that refer to this one. `target` is missing for a plain collection. */
  referrers(): { collection: string; field: string; isRestriction: boolean; target?: Target }[]
}

export function pagesOf(
  _resource: Declared,
  _links: Links,
  _services: Services,
): PagesRegistration & { routes: Route[] } {
  return { routes: [] }
}
