import Joi from 'joi'
import type { AppError } from '../../../core/errors/app-error.js'
import { SMALL_MESSAGE_BYTES } from '../../../core/text/json.js'
import type { Services } from '../../../services/services.js'
import { sessionCookieOf } from '../request/credentials.js'
import { localPath, pageBefore, signInUrl } from '../request/navigation.js'
import { harmlessValuesOf, hasLongText } from '../request/posted-form.js'
import { readerOf } from '../request/reader.js'
import { isSameOrigin } from '../request/same-origin.js'
import { setFlash } from '../response/flash.js'
import type { Renderer } from '../response/formats.js'
import type { Context } from '../routes/context.js'
import type { Route } from '../routes/route.js'
import { createLargeBodyLimit, readBody } from './read-body.js'

/** Whether an error is the answer to what a user asked for, and not a fault of ours or a malformed request. */
export const isOrdinary = ({ status }: AppError) =>
  status === 503 || (status > 400 && status < 500 && ![405, 406, 408].includes(status))

/** What a browser gets for an error that no form has shown. */
export function createErrorPage(services: Pick<Services, 'config' | 'auth'>, renderer: Renderer) {
  const { config, auth } = services
  const readForm = readBody({ body: Joi.any() } as Route, services, createLargeBodyLimit())
  const isPagePost = (ctx: Context) => ctx.method === 'POST' && ctx.state.match?.route.page

  /** A post may be refused before its body is read. Over the global limits, only a small one is worth reading. */
  async function readRefusedForm(ctx: Context, { status }: AppError): Promise<void> {
    const isUnread = isPagePost(ctx) && ctx.is('urlencoded') && !ctx.req.readableDidRead
    const isCheap = ctx.state.isAdmitted || ctx.request.length <= SMALL_MESSAGE_BYTES
    if (!isUnread || !isCheap || status === 413 || !isSameOrigin(ctx, config.PUBLIC_URL)) return
    await Promise.resolve(readForm(ctx, () => Promise.resolve())).catch(() => undefined)
  }

  /** A button has no form to show again, so its refusal is shown on the page that it was on. */
  function pageOfButton(ctx: Context, error: AppError): string | undefined {
    const { match, isAdmitted } = ctx.state
    const isButton = isPagePost(ctx) && !match?.route.isForm && ctx.get('Sec-Fetch-Dest') !== 'empty'
    return isButton && isAdmitted && isOrdinary(error) ? pageBefore(ctx, config.PUBLIC_URL) : undefined
  }

  return {
    /** Sends the browser to a page that shows the error, if there is one and no text would be lost. */
    async redirect(ctx: Context, error: AppError, wantsHtml: boolean): Promise<boolean> {
      if (!ctx.state.match?.route.page) return false
      if (wantsHtml) await readRefusedForm(ctx, error)
      const path = error.continueAt ?? (wantsHtml && pageOfButton(ctx, error))
      if (!path || hasLongText(ctx)) return false

      const { message, errors = [] } = error.translatable
      const { t } = readerOf(ctx)
      const text = errors.length > 0 ? errors.map((each) => t(each.message)).join('. ') : message
      setFlash(ctx, config, text, { isError: true })
      ctx.status = 303
      ctx.redirect(path)
      return true
    },

    async render(problem: object, ctx: Context, error: AppError): Promise<string> {
      // If no route matched, authentication has not run. The page needs the actor to show the right navigation.
      const { authenticator } = auth
      if (authenticator && !ctx.state.match && !ctx.state.refusal) {
        const cookie = sessionCookieOf(ctx, auth)
        if (cookie) ctx.state.actor = await authenticator.byCookie(cookie).catch(() => null)
      }
      const { message, errors } = error.translatable
      const [isGet, back] = [ctx.method === 'GET', pageBefore(ctx, config.PUBLIC_URL)]
      const mayPass = error.status === 429 || error.status >= 500
      return renderer.render(ctx, 'error', {
        ...problem,
        detail: message,
        errors,
        typed: harmlessValuesOf(ctx).typed,
        canResend: !isGet && !ctx.state.isAborted && [429, 503].includes(error.status),
        links: {
          next: error.continueAt,
          signIn: error.status === 401 && authenticator && signInUrl(authenticator.signInPath, back),
          again: isGet && mayPass && localPath(ctx.url),
          back,
        },
      })
    },
  }
}
