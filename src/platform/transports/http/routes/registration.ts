import type { Awaitable } from '../../../core/async/control-flow.js'
import type { Middleware } from '../../../core/middleware/compose.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { Context } from './context.js'
import type { Route } from './route.js'

export interface HttpRegistration {
  /** The module's HTTP routes, made with `expose`, `route` or `form`. */
  routes?: Route[]
  /**
   * Koa middleware that runs on every HTTP request, including requests for other modules' routes. It runs after
   * the global rate limit and before authentication. For a single route, use the route's `use` option.
   */
  middleware?: Middleware<Context>[]
  /** Extra response formats, such as RSS. Any route can then name them in its `formats` option. */
  formats?: Format[]
  /**
   * Returns the time zone of a page, such as its tenant's, for a user who has chosen none and whose browser has not told
   * its own. `params` are those of the page's path, and are not validated.
   */
  defaultTimeZone?: (actor: Actor, params: Record<string, string>) => Awaitable<string | undefined>
}

/**
 * A response format, which turns a handler's result into text of some media type. Register it in a module's
 * `formats`, and name it in the `formats` option of each route that supports it.
 *
 * @example
 * const markdown: Format<{ title: string; body: string }> = {
 *   name: 'markdown',
 *   types: ['text/markdown'],
 *   render: ({ title, body }) => `# ${title}\n\n${body}\n`,
 * }
 */
export interface Format<T = never> {
  /** The name that routes list in `formats`, and that clients can send as `?format=`. It must be unique. */
  name: string
  /**
   * The media types that select this format in `Accept`. The first is sent as `Content-Type`, with
   * `charset=utf-8`.
   */
  types: [string, ...string[]]
  /**
   * Turns the handler's result into the response body. `source` has the Koa context and the route. Return a
   * string, or an async iterable of strings to stream the response. A streamed response has no ETag and is not
   * cached.
   */
  render(value: T, source: { ctx: Context; route: Route }): Awaitable<string> | AsyncIterable<string>
  /**
   * Optional. For a large result, it is called instead of `render`, and yields the same text in chunks. Other
   * requests are served between the chunks, so rendering does not block the event loop.
   */
  renderChunks?(value: T, source: { ctx: Context; route: Route }): Iterable<string>
}
