import type { Config } from '../../../core/config/settings.js'
import { pageBefore } from '../request/navigation.js'
import { describeForm, newFormToken } from '../request/posted-form.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import type { Route } from '../routes/route.js'

/** The hidden field by which `submitOnce` recognises a repeated post. It is removed before a handler sees the body. */
export const FORM_TOKEN = '_submission'

// Templates escape `<` and `>`, so these match only the templates' own markup.
const FORM = /(<form(?=[\s>])(?:[^<>"']|"[^"]*"|'[^']*')*)>(.*?<\/form>)/gis
const POSTS = /\s(form)?method=["']?post\b/i
const ABSOLUTE_ACTION = /(?<=\saction=["']?)(?:[a-z][\w+.-]*:|\/\/)[^\s"']*/i
const HIDDEN_VALUE =
  /<input(?![^<>]*\sname="_type:)(?=[^<>]*\stype=["']?hidden\b)(?=[^<>]*\svalue=(?!""|''))/i

function postsHere(startTag: string, rest: string, hosts: string[]): boolean {
  const [action] = ABSOLUTE_ACTION.exec(startTag) ?? []
  return POSTS.test(startTag + rest) && (!action || hosts.includes(URL.parse(action, 'http://a')?.host ?? ''))
}

function withToken(startTag: string, rest: string, value: string): string {
  // On Back, a browser restores what was in the visible fields, but takes hidden ones from the fresh page. Old values
  // would then be saved under a new version number.
  const mustBeFresh = HIDDEN_VALUE.test(rest) && !/\sautocomplete=/i.test(startTag)
  // The token comes first, so that it arrives before a file.
  const token = `<input type="hidden" name="${FORM_TOKEN}" value="${value}">`
  return `${startTag}${mustBeFresh ? ' autocomplete="off"' : ''}>${token}${rest}`
}

function addTokens(ctx: Context, publicHost: string, back?: string): void {
  if (typeof ctx.body !== 'string' || ctx.type !== 'text/html') return
  const html = ctx.body.replace(FORM, (form, startTag: string, rest: string) =>
    postsHere(startTag, rest, [publicHost, ctx.host])
      ? withToken(startTag, rest, newFormToken({ ...describeForm(rest), back }, ctx.state.actor))
      : form,
  )
  if (html === ctx.body) return
  ctx.body = html
  // A stored copy of the page would hand out its tokens again.
  ctx.remove('ETag')
  ctx.set('Cache-Control', 'private, no-store')
}

/**
 * Gives each form of a page a one-time token, so that no template has to. It runs outside the response cache, so no two
 * visitors share a token.
 */
export function formTokens({ page, method, isForm }: Route, { PUBLIC_URL }: Config): HttpMiddleware {
  const { host } = new URL(PUBLIC_URL)
  // The page that answers a button's post has a URL that can't be opened.
  const backOf = (ctx: Context) => (method === 'GET' || isForm ? undefined : pageBefore(ctx, PUBLIC_URL))
  return function formTokens(ctx, next) {
    return page || ctx.state.format?.name === 'html'
      ? next().then(() => addTokens(ctx, host, backOf(ctx)))
      : next()
  }
}
