import type Joi from 'joi'
import type { Fields, ValuesOf } from '../core/fields/field.js'
import { changesByCodeSchema, changesSchema, defaultOf, isNullable } from '../core/fields/values.js'
import { mapFields, outputSchemaOf, type Values } from '../core/fields/values.js'
import { isCorrectable, postedValues } from '../transports/pages/form.js'
import { mergeEdits, openedOf } from '../transports/pages/resource/edit-conflict.js'
import { describeFields, pageFieldsOf, resolveField } from '../transports/pages/resource/fields.js'
import { explain } from '../transports/pages/resource/form-errors.js'
import { inputOf } from '../transports/pages/resource/form-input.js'
import { entriesOf, submittedEntries, valuesOf } from '../transports/pages/resource/form-values.js'
import { messagesIn } from '../transports/pages/resource/messages.js'
import { showRecord } from '../transports/pages/resource/shown-values.js'
import { viewerOf, type PageRequest } from '../transports/pages/resource/viewer.js'
import { checkFieldSet } from './check-definition.js'

type Posted = Record<string, string | undefined>

/** What `fieldSet` returns. */
export interface FieldSet<F extends Fields> {
  /** Picks its values from a stored object. One that is missing, or no longer of its field's type, gets the default. */
  valuesIn(this: void, stored?: Values): ValuesOf<F>
  /** The schema of a client's changes, which refuses read-only fields. */
  changes: Joi.ObjectSchema<Values>
  /** The schema of changes by code, which may set read-only fields. */
  changesByCode: Joi.ObjectSchema<Values>
  /** The schema of each value in a response. */
  outputs: Record<string, Joi.Schema>
  /** The text that its form shows, for the module's `messages`. */
  messages: string[]
  /** Returns the `data` that the template `/record-input` needs. The form must also post `data.values._opened`, and include `/form-locale`. */
  formOf(request: PageRequest, current: Values): object
  /** Passes what the user has changed to `save`. After an error that they can correct, it resolves to the form's `data`. */
  submit(
    request: PageRequest,
    current: Values,
    posted: Posted,
    save: (changes: Values) => Promise<unknown>,
  ): Promise<object | undefined>
}

/** The schemas and the form of fields that are not a resource's, such as a tenant's settings. Each needs a default. */
export function fieldSet<F extends Fields>(fields: F): FieldSet<F> {
  checkFieldSet(fields)
  const resolved = pageFieldsOf(fields).map(resolveField)
  const changes = changesSchema(fields)

  function formOf(request: PageRequest, current: Values) {
    const viewer = viewerOf(request)
    const saved = entriesOf(resolved, viewer, current)
    const opened = openedOf(saved)
    // After a refusal or a sign-in, the request has what was typed. It may be from another form of the page.
    const posted = postedValues((request.ctx.state.body ?? {}) as Posted)
    const isOwn = posted._opened === opened || (posted._opened && resolved.some(({ name }) => name in posted))
    const entries = isOwn
      ? mergeEdits(submittedEntries(resolved, posted), saved, posted._opened).entries
      : saved
    return {
      fields: describeFields(resolved),
      defaults: showRecord(resolved, current, viewer),
      values: { ...valuesOf(entries), _opened: opened },
      errors: {},
      pickers: {},
    }
  }

  return {
    changes,
    changesByCode: changesByCodeSchema(fields),
    outputs: mapFields(fields, outputSchemaOf),
    messages: messagesIn(pageFieldsOf(fields)),
    formOf,

    valuesIn: (stored = {}) =>
      mapFields(fields, (field, name) => {
        const value = stored[name]
        const fits = value === null ? isNullable(field) : value !== undefined && field.fits(value)
        return fits ? value : defaultOf(field)
      }) as ValuesOf<F>,

    async submit(request, current, posted, save) {
      const viewer = viewerOf(request)
      const typed = submittedEntries(resolved, posted)
      // A field that this user has left alone keeps what someone else has saved since.
      const { entries } = mergeEdits(typed, entriesOf(resolved, viewer, current), posted._opened)
      try {
        await save(await inputOf(changes, resolved, entries, viewer, current))
        return undefined
      } catch (error) {
        if (!isCorrectable(error)) throw error
        request.ctx.status = error.status
        const form = formOf(request, current)
        return {
          ...form,
          values: { ...form.values, ...valuesOf(entries) },
          ...explain(error, resolved, viewer),
        }
      }
    },
  }
}
