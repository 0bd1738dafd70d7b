import { AppError } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import { isRecord } from '../../../core/text/json.js'
import type { Services } from '../../../services/services.js'
import { localPath, MAX_RETURN_PATH, pageBefore } from '../request/navigation.js'
import { hasLongText, readFormToken } from '../request/posted-form.js'
import { setFlash } from '../response/flash.js'
import type { Context, HttpMiddleware } from '../routes/context.js'
import { route } from '../routes/route.js'
import { createDrafts, type Draft } from './drafts.js'

const PATH = '/_resume'
const DRAFT = '_draft'

const NOTHING_DONE = msg('Nothing was done, because your session had ended. Try again.')
const NO_FILE = msg('The file was not uploaded, because your session had ended. Choose it again.')
const RESTORED = msg(
  'Nothing has been saved yet, because your session had ended. Check the form, and send it again.',
)
const COPY_IT = msg('Nothing was saved, because your session had ended')

/** What the sign-in page says to a user whose post has brought them there. */
export function reasonToSignIn({ query, state: { body } }: Context) {
  const returnTo = query.returnTo ?? (isRecord(body) && body.returnTo)
  if (typeof returnTo !== 'string' || !returnTo.startsWith(`${PATH}?`)) return undefined
  return returnTo.startsWith(`${PATH}?${DRAFT}=`)
    ? msg('Your session has ended. Sign in to get back to what you typed.')
    : msg('Your session has ended, so nothing was done. Sign in, and try again.')
}

/** Makes the request look as the post did, to the form and to the error page. */
function putBack({ state, request }: Context, { token, values }: Draft): void {
  state.formToken = token
  state.body = request.body = values
}

function withDraft(path: string, id: string): string {
  const url = new URL(path, 'http://a')
  url.searchParams.set(DRAFT, id)
  return url.pathname + url.search
}

export type Resume = ReturnType<typeof createResume>

/** Takes a user whose session ended before a post through the sign-in page, and back. The post is never repeated for them. */
export function createResume(services: Pick<Services, 'store' | 'limiter' | 'config' | 'log'>) {
  const { config, log } = services
  const drafts = createDrafts(services)

  /** The `returnTo` of a post. A client that is not a browser has no page to return to. */
  async function returnToOf(ctx: Context): Promise<string | undefined> {
    const { match, formToken } = ctx.state
    const isKept = match?.route.isForm ? readFormToken(formToken)?.hasInputs : hasLongText(ctx)
    const page = pageBefore(ctx, config.PUBLIC_URL) ?? (isKept ? '/' : undefined)
    if (!page) return undefined
    const query = new URLSearchParams({
      ...(isKept && { [DRAFT]: await drafts.keep(ctx) }),
      ...(match?.route.upload && { file: '1' }),
      to: page.length <= MAX_RETURN_PATH ? page : page.replace(/\?.*/, ''),
    })
    return `${PATH}?${query.toString()}`
  }

  const page = route({
    method: 'GET',
    path: PATH,
    summary: 'Continue after signing in',
    access: 'signed-in',
    page: true,
    async handle({ ctx }) {
      const { [DRAFT]: id, to, file } = ctx.query
      const draft = await drafts.find(ctx, id)
      if (draft && !draft.hasForm) {
        putBack(ctx, draft)
        throw new AppError('CONFLICT', COPY_IT, { continueAt: localPath(to) })
      }
      setFlash(ctx, config, draft ? RESTORED : file ? NO_FILE : NOTHING_DONE, { isError: true })
      ctx.status = 303
      ctx.redirect(draft ? withDraft(draft.url, String(id)) : localPath(to))
    },
  })

  /** For the `GET` of a form. Its handler then finds the draft's values in `body`. */
  const restoreDraft: HttpMiddleware = async (ctx, next) => {
    const draft = await drafts.find(ctx, ctx.query[DRAFT])
    if (draft?.url.replace(/\?.*/, '') === ctx.path) putBack(ctx, draft)
    return next()
  }

  /** For a post. A draft survives a reload, but not a post from its page, so Back does not offer it again. */
  const forgetDraft: HttpMiddleware = async (ctx, next) => {
    await next()
    const id = ctx.query[DRAFT] ?? URL.parse(ctx.get('Referer'))?.searchParams.get(DRAFT)
    if (typeof id !== 'string' || ctx.status >= 400) return
    // The work is done, and an error now would only make the user do it again.
    await drafts.forget(ctx, id).catch((error: unknown) => log.error('A draft was not deleted', { error }))
  }

  return { returnToOf, page, restoreDraft, forgetDraft }
}
