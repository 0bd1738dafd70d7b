import type { Config } from '../../../core/config/settings.js'
import { AppError } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import { route, type Route } from '../../http/routes/route.js'
import { anyText, isCorrectable, redirectWithFlash } from '../form.js'
import { resolveField } from './fields.js'
import { explain } from './form-errors.js'
import { inputOf } from './form-input.js'
import { flashOf, versionsIn } from './form-pages.js'
import { entriesOf } from './form-values.js'
import { recordForm } from './record-form.js'
import { resourceFor, viewOf, type PageAction, type ResourcePagesOptions } from './resource.js'

const CHANGED = msg('Someone else has changed this record since you opened it. Check it, and try again')

/** A button that runs the action on the version which the user was looking at. */
function actionButton(config: Config, options: ResourcePagesOptions, action: PageAction): Route {
  return route({
    method: 'POST',
    path: `${options.path}/:id/${action.slug}`,
    page: true,
    summary: action.label,
    access: action.useCase.access,
    view: viewOf(options, 'show'),
    body: anyText,
    async handle(request) {
      const { actor, body, ctx, signal } = request
      const { viewer, fields, showData, pathAfter } = resourceFor(options, request)
      try {
        await viewer.bind(action.useCase)(actor, { id: viewer.id }, { signal, versions: versionsIn(body) })
        return redirectWithFlash(ctx, config, {
          redirect: pathAfter(viewer.id),
          flash: flashOf(options, 'updated'),
        })
      } catch (error) {
        if (!isCorrectable(error)) throw error
        ctx.status = error.status
        const message = error.status === 412 ? CHANGED : explain(error, fields, viewer, false).message
        return { ...(await showData()), message }
      }
    },
  })
}

function actionForm(config: Config, options: ResourcePagesOptions, action: PageAction): Route[] {
  const fields = action.fields.map(resolveField)
  // The form's `version` is the record's, unless the action asks for one of its own.
  const hasOwnVersion = fields.some(({ name }) => name === 'version')

  return recordForm(config, {
    path: `${options.path}/:id/${action.slug}`,
    summary: action.label,
    useCase: action.useCase,
    view: 'record-action',
    fields,
    async open(request, viewer, isPost) {
      const { details, pathAfter, fields: ofRecord } = resourceFor(options, request)
      const data = await details()
      const { id, version } = data.record
      if (!isPost && !action.appliesTo(data.record))
        throw new AppError('CONFLICT', `"${action.label}" does not apply to this ${options.singular} now`)
      const hidden = { version: version?.toString() }

      return {
        entries: entriesOf(fields, viewer),
        hidden,
        data,
        async submit(entries, posted) {
          const call = { signal: request.signal, versions: hasOwnVersion ? undefined : versionsIn(posted) }
          try {
            const input = await inputOf(action.useCase.input, fields, entries, viewer)
            await viewer.bind(action.useCase)(viewer.actor, { ...input, id }, call)
            return { redirect: pathAfter(id), flash: flashOf(options, 'updated') }
          } catch (error) {
            if (!isCorrectable(error)) throw error
            request.ctx.status = error.status
            if (error.status === 412) return { entries, hidden, data: { message: CHANGED } }
            // A rule may refuse one of the record's own fields, which have no input here.
            const known = [...fields, ...ofRecord.map((field) => ({ ...field, readOnly: true }))]
            return { entries, data: explain(error, known, viewer) }
          }
        },
      }
    },
  })
}

export const actionPages = (config: Config, options: ResourcePagesOptions): Route[] =>
  (options.actions ?? []).flatMap((action) =>
    action.fields.length > 0 ? actionForm(config, options, action) : actionButton(config, options, action),
  )
