import type { Config } from '../../../core/config/settings.js'
import { AppError, ignore } from '../../../core/errors/app-error.js'
import { msg } from '../../../core/messages/message.js'
import { capitalised } from '../../../core/text/names.js'
import type { UseCase } from '../../../core/use-case/use-case.js'
import { defaultOf } from '../../../core/fields/values.js'
import type { Route } from '../../http/routes/route.js'
import { mergeEdits, openedOf } from './edit-conflict.js'
import { resolveField, type AnyRecord, type Values } from './fields.js'
import { inputOf } from './form-input.js'
import { entriesOf, type Entries } from './form-values.js'
import { recordForm, type FormState } from './record-form.js'
import { resourceFor, viewOf, type ResourcePagesOptions } from './resource.js'
import { showRecord } from './shown-values.js'

export const flashOf = ({ singular }: Pick<ResourcePagesOptions, 'singular'>, verb: string) =>
  `${capitalised(singular)} ${verb}.`

/** The status of a page that shows this error. A 404 would be taken for Koa's default, and be sent as 200. */
export const statusOf = ({ status }: AppError) => (status === 404 ? 410 : status)

export const versionsIn = ({ version }: Values) => (version ? [Number(version)] : undefined)

export function newForm(config: Config, options: ResourcePagesOptions, create: UseCase): Route[] {
  const fields = options.fields.map(resolveField)
  const defaults = Object.fromEntries(fields.map(({ name, type }) => [name, defaultOf(type)]))

  return recordForm(config, {
    path: `${options.path}/new`,
    summary: `New ${options.singular}`,
    useCase: create,
    view: viewOf(options, 'form'),
    fields,
    async open(request, viewer) {
      const { pageData, pathAfter } = resourceFor(options, request)
      return {
        entries: entriesOf(fields, viewer),
        data: { ...(await pageData()), defaults: showRecord(fields, defaults, viewer) },
        async submit(entries) {
          const input = await inputOf(create.input, fields, entries, viewer)
          const { id } = await viewer.bind(create)(viewer.actor, input, request)
          return { redirect: pathAfter(id), flash: flashOf(options, 'created') }
        },
      }
    },
  })
}

export function editForm(config: Config, options: ResourcePagesOptions, update: UseCase): Route[] {
  const fields = options.fields.map(resolveField)
  const { singular, isEditable = () => true } = options

  return recordForm(config, {
    path: `${options.path}/:id/edit`,
    summary: `Edit ${singular}`,
    useCase: update,
    view: viewOf(options, 'form'),
    fields,
    async open(request, viewer, isPost) {
      const { ctx, signal } = request
      const { details, pageData, pathAfter } = resourceFor(options, request)

      function stateOf(record: AnyRecord) {
        const entries = entriesOf(fields, viewer, record)
        return { entries, hidden: { version: record.version?.toString(), _opened: openedOf(entries) } }
      }

      async function gone(entries: Entries): Promise<FormState> {
        ctx.status = 410
        const message = msg('This record no longer exists, so your changes could not be saved')
        return { entries, data: { ...(await pageData()), record: undefined, message } }
      }

      // A post keeps what was typed, even if the record has gone or can no longer be changed.
      const data = await (isPost ? details().catch(ignore('NOT_FOUND')) : details())
      if (!data) return { ...(await gone({})), submit: gone }
      const { record } = data
      if (!isPost && !isEditable(record))
        throw new AppError('CONFLICT', `This ${singular} can no longer be changed`)

      async function submit(entries: Entries, posted: Values) {
        const saved = { redirect: pathAfter(record.id), flash: flashOf(options, 'saved') }
        if (openedOf(entries) === posted._opened) return saved
        try {
          const changes = await inputOf(update.input, fields, entries, viewer, record)
          if (Object.keys(changes).length > 0)
            await viewer.bind(update)(
              viewer.actor,
              { ...changes, id: record.id },
              { signal, versions: versionsIn(posted) },
            )
          return saved
        } catch (error) {
          if (!(error instanceof AppError && [404, 412].includes(error.status))) throw error
          const latest = await details().catch(ignore('NOT_FOUND'))
          if (!latest) return gone(entries)
          if (error.status === 404) throw error
          ctx.status = 412
          const { hidden, entries: theirs } = stateOf(latest.record)
          const { changedByOthers, entries: merged } = mergeEdits(entries, theirs, posted._opened)
          return { entries: merged, hidden, data: { ...latest, changedByOthers, code: error.code } }
        }
      }

      return { ...stateOf(record), data, submit }
    },
  })
}
