import { lazy } from '../../core/async/control-flow.js'
import { waitForTimeSlice, yieldIfBusy } from '../../core/async/time-slices.js'
import { sizeInWords } from '../../core/text/files.js'
import { asJson } from '../../core/text/json.js'
import { localizeNumber } from '../../core/text/numbers.js'
import { isLarge } from '../../core/text/size.js'
import type { Actor } from '../../core/use-case/actor.js'
import type { Services } from '../../services/services.js'
import { VIEWS } from '../../services/templates/folders.js'
import type { Renderer } from '../http/response/formats.js'
import type { Context } from '../http/routes/context.js'
import { hasFlash, takeFlash } from '../http/response/flash.js'
import { browserLocaleOf, inputLocaleOf } from './locale.js'
import type { NavigationEntry, PagesRegistration } from './registration.js'

/** Renders a view inside views/layout.ejs. A template sees `data`, `actor`, `page`, `product`, `t` and `lang`. */
export function createViews(
  { config, templates }: Pick<Services, 'config' | 'templates'>,
  modules: PagesRegistration[],
): Renderer {
  const { t, lang, locate, exists } = templates
  // Translated here and not in the layout, so that a team's own layout gets the same text.
  const navigation = modules
    .flatMap((module) => module.navigation ?? [])
    .sort((a, b) => Number(a.last ?? false) - Number(b.last ?? false))
    .map((entry) => ({ ...entry, label: t(entry.label) }))

  const middleware = lazy(async () => {
    const { default: views } = await import('koa-views')
    async function render(file: string, { locals }: { locals: { data: unknown } }): Promise<string> {
      await (isLarge(locals.data) ? waitForTimeSlice() : yieldIfBusy())
      return templates.render(file, locals)
    }
    // With the default engine, a template in views/custom could not include the shipped ones beside its original.
    return views(VIEWS, { extension: 'ejs', autoRender: false, engineSource: { ejs: render } })
  })

  return {
    isPersonal: hasFlash,
    exists,

    async render(ctx: Context, view: string, data: unknown, title?: string): Promise<string> {
      const { actor } = ctx.state
      let locale: string | undefined
      const flash = takeFlash(ctx, config)
      const page = {
        view,
        title: t(title),
        locate,
        path: ctx.path,
        query: ctx.query,
        with: (changes: Record<string, string>) => withQuery(ctx.querystring, changes),
        // A getter, so that only a page which uses it is cached once for each language.
        get locale() {
          return (locale ??= browserLocaleOf(ctx) ?? lang)
        },
        numberInput(value: string | number) {
          const locale = inputLocaleOf(ctx)
          return { locale, text: localizeNumber(`${value}`, locale) }
        },
        size: (bytes: number): string => sizeInWords(bytes, lang),
        flash: t(flash.message),
        undo: flash.undo,
        navigation: navigation.filter((entry) => isShown(entry, actor)),
      }
      const locals = { page, actor, data: asJson(data) }
      const withViews = await middleware()
      return (await withViews(ctx, () => ctx.render('layout.ejs', { locals }))) as string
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
