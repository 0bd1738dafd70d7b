import { localPath, MAX_RETURN_PATH, pageBefore } from '../request/navigation.js'
import type { Context } from '../routes/context.js'
import { route, type Route } from '../routes/route.js'

/** A download does not replace the page that led to it, so the sign-in form would stay, with the password in it. */
export const downloadPage = route({
  method: 'GET',
  path: '/_download',
  summary: 'Download',
  access: 'signed-in',
  page: true,
  view: 'download',
  handle: ({ ctx: { query } }) => ({ url: localPath(query.url), back: localPath(query.back) }),
})

/** The `returnTo` of a link that was followed without a session. */
export function returnToOfLink(
  ctx: Context,
  { page, produces, formats, view }: Route,
  publicUrl: string,
): string {
  const isPage = page && !produces && (view || !formats)
  if (isPage) return ctx.url
  const back = pageBefore(ctx, publicUrl)?.replace(/\?.*/, '') ?? '/'
  if (ctx.url.length > MAX_RETURN_PATH) return back
  return `${downloadPage.path}?${new URLSearchParams({ url: ctx.url, back }).toString()}`
}
