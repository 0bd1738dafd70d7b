import { lazy } from '../../core/async/control-flow.js'
import { waitForTimeSlice, yieldIfBusy } from '../../core/async/time-slices.js'
import { wallMinuteOf } from '../../core/fields/typed-times.js'
import { Message } from '../../core/messages/message.js'
import type { Reader } from '../../core/messages/reader.js'
import { sizeInWords } from '../../core/text/files.js'
import { truncate } from '../../core/text/truncate.js'
import { asJson, isRecord } from '../../core/text/json.js'
import { localizeNumber } from '../../core/text/numbers.js'
import { isLarge } from '../../core/text/size.js'
import { parseIsoDate } from '../../core/use-case/dates.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Services } from '../../services/services.js'
import { VIEWS } from '../../services/templates/folders.js'
import { reasonToSignIn } from '../http/middleware/resume.js'
import { readerOf } from '../http/request/reader.js'
import type { Renderer } from '../http/response/formats.js'
import type { Context } from '../http/routes/context.js'
import { hasFlash, takeFlash } from '../http/response/flash.js'
import type { NavigationEntry, PagesRegistration } from './registration.js'

/** Renders a view inside views/layout.ejs. Besides what every template has, it sees `data`, `actor` and `page`. */
export function createViews(
  { config, templates, auth }: Pick<Services, 'config' | 'templates' | 'auth'>,
  modules: PagesRegistration[],
): Renderer {
  const { locate, exists } = templates
  const navigation = modules
    .flatMap((module) => module.navigation ?? [])
    .sort((a, b) => Number(a.last ?? false) - Number(b.last ?? false))

  const middleware = lazy(async () => {
    const { default: views } = await import('koa-views')
    async function render(
      file: string,
      { reader, locals }: { reader: Reader; locals: { data: unknown } },
    ): Promise<string> {
      await (isLarge(locals.data) ? waitForTimeSlice() : yieldIfBusy())
      return templates.render(file, reader, locals)
    }
    // With the default engine, a template in views/custom could not include the shipped ones beside its original.
    return views(VIEWS, { extension: 'ejs', autoRender: false, engineSource: { ejs: render } })
  })

  return {
    isPersonal: hasFlash,
    exists,

    async render(ctx: Context, view: string, data: unknown, title?: string): Promise<string> {
      const { actor } = ctx.state
      const reader = readerOf(ctx)
      const { t, locale, inputLocale, timeZone } = reader
      const flash = takeFlash(ctx, config)
      const reason = ctx.path === auth.authenticator?.signInPath ? reasonToSignIn(ctx) : undefined
      const page = {
        view,
        title: t(title),
        locate,
        path: ctx.path,
        query: ctx.query,
        with: (changes: Record<string, string>) => withQuery(ctx.querystring, changes),
        locale,
        inputLocale,
        timeZone,
        numberInput: (value: string | number) => ({
          locale: inputLocale,
          text: localizeNumber(`${value}`, inputLocale),
        }),
        timeInput(value: string) {
          const instant = parseIsoDate(value)?.first
          return { instant, text: instant ? wallMinuteOf(instant, timeZone) : '' }
        },
        truncate,
        size: (bytes: number): string => sizeInWords(bytes, locale),
        flash: t(flash.message ?? reason),
        flashIsError: flash.isError,
        undo: flash.undo,
        // Translated here and not in the layout, so that a team's own layout gets the same text.
        navigation: navigation
          .filter((entry) => isShown(entry, actor))
          .map((entry) => ({ ...entry, label: t(entry.label) })),
      }
      const withViews = await middleware()
      const labels = new Map<string, string>()
      async function draw() {
        const locals = {
          page: { ...page, labels },
          actor,
          data: asJson(data, (value) => value instanceof Message),
        }
        return (await withViews(ctx, () => ctx.render('layout.ejs', { reader, locals }))) as string
      }
      const html = await draw()
      // A message above a form needs the label of its field, which `/field` has only now put in `labels`.
      const isAboutField = isRecord(data) && data.message instanceof Message && 'field' in data.message.values
      return isAboutField && labels.size > 0 ? draw() : html
    },
  }
}

function isShown({ for: audience }: NavigationEntry, actor: Actor | null): boolean {
  if (!audience) return true
  if (!actor) return audience === 'anonymous'
  return audience === 'signed-in' || (audience !== 'anonymous' && actor.can(audience))
}

function withQuery(querystring: string, changes: Record<string, string>): string {
  const query = new URLSearchParams(querystring)
  for (const [name, value] of Object.entries(changes)) query.set(name, value)
  return `?${query.toString()}`
}
