import type { Actor, Permission } from '../../core/use-case/actor.js'

export interface PagesRegistration {
  /** Links to add to the header of every page. */
  navigation?: NavigationEntry[]
  /** A section to add to the built-in home page. It is not shown if a module replaces that page. */
  home?: HomeSection
  /** More text for `shallot messages` to list. It finds what is written out in a template, an error or a `msg` by itself. */
  messages?: string[]
}

/**
 * A link in the header of every page. A module registers its links in `navigation`.
 *
 * @example
 * const navigation: NavigationEntry[] = [{ label: 'Notes', href: '/notes', for: 'signed-in' }]
 */
export interface NavigationEntry {
  /** The text of the link. */
  label: string
  /** The path or URL that it leads to. */
  href: string
  /**
   * Who sees the link: only `'anonymous'` visitors, only `'signed-in'` users, or only users with a permission.
   * Defaults to everyone. Hiding a link does not protect its route.
   */
  for?: 'anonymous' | 'signed-in' | Permission
  /** Shows a button that posts to `href` instead of a link, for an action such as signing out. Defaults to false. */
  post?: boolean
  /** Puts the link after the others, where the account's links are. Defaults to false. */
  last?: boolean
}

/**
 * A module's section of the home page. A module registers it as `home`.
 *
 * @example
 * const home: HomeSection = {
 *   view: 'notes/home',
 *   tags: ['notes'],
 *   load: (actor) => notes.list(actor, { limit: 5 }),
 * }
 */
export interface HomeSection {
  /** The section's template, as `<module>/<file>`. It gets the result of `load` as `data`. */
  view: string
  /**
   * The home page is cached for 60 seconds for anonymous visitors. An event with one of these tags invalidates it
   * sooner.
   */
  tags: string[]
  /**
   * Loads the section's data. `actor` is `null` for an anonymous visitor, and `query` has the page's query
   * parameters, unvalidated. If it throws, the whole home page fails.
   */
  load(actor: Actor | null, query: Record<string, unknown>): Promise<unknown>
}
