import type { Context } from '../routes/context.js'
import { readFormToken } from './posted-form.js'

/**
 * Returns `path` if it is a path on this site, and otherwise `'/'`. Use it on a redirect target that comes from
 * the request, such as `returnTo`, to prevent open redirects. Backslashes and whitespace are not allowed, because
 * browsers read a backslash as a slash and skip tabs, so either could lead to another site.
 *
 * @example
 * localPath('/notes?page=2') // '/notes?page=2'
 * localPath('//example.com') // '/'
 */
export const localPath = (path: unknown) =>
  typeof path === 'string' && /^\/(?!\/)[^\\\s\p{Cc}]{0,2000}$/u.test(path) ? path : '/'

/** The path of our own page that the request came from, if the browser says. */
export function pageBefore(ctx: Context, publicUrl: string): string | undefined {
  const url = URL.parse(ctx.get('Referer'))
  if (!url || (url.origin !== publicUrl && url.host !== ctx.host)) return undefined
  return localPath(readFormToken(ctx.state.formToken)?.back ?? url.pathname + url.search)
}

/** With its escapes, a longer path would not fit in a `returnTo`. */
export const MAX_RETURN_PATH = 600

export const signInUrl = (signInPath: string, returnTo?: string) =>
  returnTo ? `${signInPath}?returnTo=${encodeURIComponent(returnTo)}` : signInPath
