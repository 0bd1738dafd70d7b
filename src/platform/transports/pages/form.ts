import Joi from 'joi'
import type { Config } from '../../core/config/settings.js'
import { AppError, invalid } from '../../core/errors/app-error.js'
import type { Awaitable } from '../../core/async/control-flow.js'
import type { Text } from '../../core/messages/message.js'
import type { Access } from '../../core/use-case/actor.js'
import { isOrdinary } from '../http/middleware/error-page.js'
import { hasSecretName, withoutPasswords } from '../http/request/posted-form.js'
import { readTypedFields } from '../http/request/typed-fields.js'
import type { Context } from '../http/routes/context.js'
import { route, type RouteRequest, type Route, type RouteOptions } from '../http/routes/route.js'
import { setFlash } from '../http/response/flash.js'

type Values = Record<string, string | undefined>
type FormRequest<A extends Access> = RouteRequest<A, Record<string, string>, Values, Values>

/** Where to send the browser after a form has been submitted. */
export interface Redirect {
  /** The path or URL to redirect to. If it comes from the request, pass it through `localPath` first. */
  redirect: string
  /**
   * A flash message, which is shown once, at the top of the next page. It is kept in a cookie for up to 60
   * seconds.
   */
  flash?: Text
  /** @internal The path to which the message's "Undo" posts. It ends in `/restore`. */
  undo?: string
}

/**
 * The options of `form`. `rateLimit` and `concurrency` apply only to submitting the form, and not to showing it.
 * `initial`, `data` and `submit` receive the request, with `actor`, `params` and `ctx`. Read the query from
 * `request.ctx.query`.
 */
export interface FormOptions<A extends Access> extends Pick<
  RouteOptions<never>,
  'path' | 'summary' | 'view' | 'csp' | 'rateLimit' | 'concurrency'
> {
  /**
   * Who may see and submit the form: `'public'`, `'signed-in'`, `'session'` or a permission. Unless it is public,
   * an anonymous visitor is redirected to the sign-in page.
   */
  access: A
  /**
   * When the form is shown again after an error, each value is truncated to this many characters, so that a huge
   * post cannot produce a huge page. It does not validate or shorten what `submit` receives. Use it only if all
   * the fields are short. Defaults to no limit.
   */
  maxLength?: number
  /**
   * Returns the values that the fields start with, as strings. An edit form loads its record here, as in
   * `initial: async ({ actor, params }) => ({ title: (await notes.get(actor, params)).title })`. Defaults to the
   * query parameters, so that a link can fill in the form.
   */
  initial?: (request: FormRequest<A>) => Awaitable<Values>
  /**
   * Returns extra data for the template, such as the options of a `<select>`. With `data: () => ({ colours })`,
   * the template has `data.colours`. It is called each time the form is rendered, including after an error.
   */
  data?: (request: FormRequest<A>) => Awaitable<object>
  /**
   * Handles the submitted form. `values` has each field as a string, and is not validated, so pass it to a use
   * case, converting numbers and checkboxes first. `Number()` reads a field of type `number`, however the user
   * typed it, and one of type `datetime` is an ISO instant. An empty input is `''`, and an unticked checkbox is
   * `undefined`. Each field name may appear only once.
   * - Return `{ redirect, flash }` to redirect the browser.
   * - Return `{ show: { … } }` to render the template with those fields added to `data`, and with empty `values`.
   *   Use this for something that is shown only once, such as a new API key.
   * - If it throws an `AppError` that refuses the request, such as a 403, 404, 409, 422, 429 or 503, the form is shown again
   *   with that status, the submitted values and the error messages. Any other error shows the error page.
   */
  submit: (values: Values, request: FormRequest<A>) => Promise<Redirect | { show: object }>
}

/** Whether the user can correct an error by changing what they have entered. */
export const isCorrectable = (error: unknown): error is AppError =>
  error instanceof AppError &&
  ([401, 409, 412, 422].includes(error.status) || (error.status === 403 && error.errors !== undefined))

/** Gives the response the status of an error that a form can show. It throws any other error. */
export function acceptRefusal(ctx: Context, error: unknown): AppError {
  if (!isCorrectable(error)) {
    if (!(error instanceof AppError) || error.continueAt || !isOrdinary(error)) throw error
    ctx.state.formRefusal = error
  }
  ctx.status = error.status
  return error
}

/** Browsers send every line break as CRLF. */
export const postedValues = (body: Values): Values =>
  Object.fromEntries(Object.entries(body).map(([name, value]) => [name, value?.replaceAll('\r\n', '\n')]))

export const anyText = Joi.object<Values>()
  .pattern(Joi.string(), Joi.string().allow(''))
  .meta({ keepsMarkers: true })

/**
 * Creates the two routes of an HTML form that works without JavaScript: a `GET` that shows it, and a `POST` to the
 * same path that submits it. Spread the result into the module's `routes`. Posts from other sites are rejected, so
 * the form needs no CSRF token. It does not accept file uploads.
 *
 * The template gets `data.values`, which has each field's value, and `data.errors`, which has each invalid field's
 * error message. After an error, it also gets the error's `data.message` and `data.code`. Pass each message to `t`. Two shared templates
 * display these for you. `include('/form-head')` renders the title and the message.
 * `include('/field', { name: 'title', label: 'Title' })` renders an input with its value and error, and also takes
 * `id`, `type`, `autocomplete`, `hint` and `optional`.
 *
 * @example
 * const routes = form(config, {
 *   path: '/notes/new',
 *   summary: 'New note',
 *   access: 'notes:write',
 *   view: 'notes/edit',
 *   async submit({ title }, { actor }) {
 *     const note = await notes.create(actor, { title })
 *     return { redirect: `/notes/${note.id}`, flash: 'Note created.' }
 *   },
 * })
 */
export function form<A extends Access>(
  config: Config,
  { initial, data, submit, maxLength, rateLimit, concurrency, ...shared }: FormOptions<A>,
): Route[] {
  const shorten = (entries: [string, string | undefined][]) =>
    Object.fromEntries(entries.map(([name, value]) => [name, value?.slice(0, maxLength)]))

  /** A draft has no secrets, so a hidden token comes from the fresh form. */
  function valuesOfDraft(draft: Values, fresh: object) {
    const { values, typed } = readTypedFields(postedValues(draft))
    const secrets = Object.entries(fresh).filter(([name]) => hasSecretName(name))
    return {
      values: { ...Object.fromEntries(secrets), ...shorten(Object.entries(values)) },
      typed: shorten(typed),
    }
  }

  const show = route({
    ...shared,
    method: 'GET',
    page: true,
    isForm: true,
    async handle(request) {
      const more = await data?.(request as FormRequest<A>)
      const values = await (initial?.(request as FormRequest<A>) ?? request.ctx.query)
      const draft = request.body as Values | undefined
      return { ...more, errors: {}, ...(draft ? valuesOfDraft(draft, values) : { values }) }
    },
  })

  const post = route({
    ...shared,
    method: 'POST',
    page: true,
    isForm: true,
    rateLimit,
    concurrency,
    body: anyText,
    async handle(request) {
      const { values, typed, errors: unreadable } = readTypedFields(postedValues(request.body))
      try {
        if (request.ctx.state.formRefusal) throw request.ctx.state.formRefusal
        if (unreadable.length > 0) throw invalid(...unreadable)
        const outcome = await submit(values, request as FormRequest<A>)
        if ('redirect' in outcome) return redirectWithFlash(request.ctx, config, outcome)
        return {
          ...(await data?.(request as FormRequest<A>)),
          values: {},
          errors: {},
          ...outcome.show,
        }
      } catch (thrown) {
        const error = acceptRefusal(request.ctx, thrown)
        // `initial` may be what keeps this user from the form.
        if (!isCorrectable(thrown)) await initial?.(request as FormRequest<A>)
        const { message, errors = [] } = error.translatable
        return {
          ...(await data?.(request as FormRequest<A>)),
          values: shorten(Object.entries(withoutPasswords(request.ctx, values))),
          errors: Object.fromEntries(errors.map((each) => [each.field.split('.')[0] ?? '', each.message])),
          typed: shorten(typed),
          // Of two that say the same, the field's has its label.
          message: errors.find((each) => String(each.message) === error.message)?.message ?? message,
          code: error.code,
        }
      }
    },
  })

  return [show, post]
}

/**
 * Redirects the browser, with an optional flash message for the next page. The status is 303, so reloading that
 * page does not repeat the post. `form` does this for you: call it in a `POST` route of your own.
 *
 * @example
 * redirectWithFlash(ctx, config, { redirect: '/notes', flash: 'Note deleted.' })
 */
export function redirectWithFlash(ctx: Context, config: Config, { redirect, flash, undo }: Redirect): void {
  if (flash) setFlash(ctx, config, flash, { undo })
  ctx.status = 303
  ctx.redirect(redirect)
}
