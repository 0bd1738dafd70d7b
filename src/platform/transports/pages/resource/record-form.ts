import type { Config } from '../../../core/config/settings.js'
import { AppError } from '../../../core/errors/app-error.js'
import type { Call, UseCase } from '../../../core/use-case/use-case.js'
import { route, type Route } from '../../http/routes/route.js'
import { acceptRefusal, anyText, postedValues, redirectWithFlash, type Redirect } from '../form.js'
import { describeFields, type ResolvedField, type Values } from './fields.js'
import { explain } from './form-errors.js'
import {
  askedFor,
  isBlank,
  maxValuesOf,
  newRow,
  submittedEntries,
  valuesOf,
  type Entries,
  type Row,
} from './form-values.js'
import { pickersOf } from './pickers.js'
import { queryOf, viewerOf, type PageRequest, type Viewer } from './viewer.js'

/** What a form shows. `hidden` has the values that are not fields, and `data` is more for its template. */
export interface FormState {
  entries: Entries
  hidden?: Values
  data?: object
}

interface RecordFormOptions {
  path: string
  summary: string
  /** What the form calls. Only those who may call it see the form. */
  useCase: UseCase
  view: string
  fields: ResolvedField[]
  /** Loads what one request needs. It may throw, to refuse the request. A draft counts as a post. */
  open: (request: PageRequest & Call, viewer: Viewer, isPost: boolean) => Promise<OpenForm>
}

interface OpenForm extends FormState {
  /** An error that the user can correct shows the form again. So does a result that is not a redirect. */
  submit(entries: Entries, posted: Values): Promise<Redirect | FormState>
}

const hiddenIn = ({ version, _opened }: Values) => ({ version, _opened })

/** Returns the entries with each field of rows changed. */
function mapRows(
  fields: ResolvedField[],
  entries: Entries,
  map: (rows: Row[], cells: ResolvedField[], name: string) => Row[],
): Entries {
  const changed = { ...entries }
  for (const { name, rows } of askedFor(fields))
    if (rows && entries[name]) changed[name] = map(entries[name] as Row[], rows, name)
  return changed
}

/** Creates the two routes of a form with a record's fields, or with an action's. */
export function recordForm(config: Config, options: RecordFormOptions): Route[] {
  const { path, summary, view, useCase, fields } = options
  const shared = { path, summary, view, access: useCase.access, isForm: true }

  const open: RecordFormOptions['open'] = async (request, viewer, isPost) => {
    const form = await options.open(request, viewer, isPost)
    if (!(await viewer.may(useCase))) throw new AppError('FORBIDDEN', 'You are not allowed to do this')
    return form
  }

  async function pageOf({ entries, hidden, data }: FormState, sent: Values, viewer: Viewer) {
    const searches = fields.map(({ name }) => [`${name}-search`, sent[`${name}-search`]] as const)
    const values = { ...Object.fromEntries(searches), ...hidden, ...valuesOf(entries) }
    const newRows = fields.flatMap(({ name, rows }) =>
      rows ? [[name, newRow(rows, viewer).cells] as const] : [],
    )
    return {
      errors: {},
      ...data,
      fields: describeFields(fields),
      values,
      // For a team's template that has the shared `field`: these numbers are in the reader's locale already.
      typed: values,
      newRows: Object.fromEntries(newRows),
      pickers: await pickersOf(askedFor(fields), values, viewer),
    }
  }

  /** An empty table has one row to type in. */
  const withFirstRows = (entries: Entries, viewer: Viewer) =>
    mapRows(fields, entries, (rows, cells) => {
      const first = newRow(cells, viewer)
      return rows.length === 0 && isBlank(first, cells, viewer) ? [first] : rows
    })

  /** A draft leaves out a field that may be a secret, which then keeps its saved value. */
  function pageOfDraft(form: FormState, posted: Values, viewer: Viewer) {
    const typed = Object.entries(submittedEntries(fields, posted)).filter(([, entry]) => entry !== undefined)
    const entries = withFirstRows({ ...form.entries, ...Object.fromEntries(typed) }, viewer)
    return pageOf({ entries, hidden: hiddenIn(posted), data: form.data }, posted, viewer)
  }

  const show = route({
    ...shared,
    method: 'GET',
    page: true,
    async handle(request) {
      const viewer = viewerOf(request)
      const draft = request.body as Values | undefined
      const form = await open(request, viewer, draft !== undefined)
      if (draft) return pageOfDraft(form, postedValues(draft), viewer)
      const query = queryOf(request.ctx)
      // A link can fill in a new form. On the form of a saved record, only a picker's search says what is chosen.
      const given = fields.filter(({ name }) => name in query && (!viewer.id || `${name}-search` in query))
      const entries = { ...form.entries, ...submittedEntries(given, query) }
      return pageOf({ ...form, entries: withFirstRows(entries, viewer) }, query, viewer)
    },
  })

  const post = route({
    ...shared,
    method: 'POST',
    page: true,
    body: anyText,
    maxFormFields: maxValuesOf(fields),
    async handle(request) {
      const viewer = viewerOf(request)
      const form = await open(request, viewer, true)
      const posted = postedValues(request.body)
      const typed = submittedEntries(fields, posted)
      const again = ({ entries, hidden = hiddenIn(posted), data }: FormState) =>
        pageOf({ entries, hidden, data: { ...form.data, ...data } }, posted, viewer)

      // Without JavaScript, the buttons that find a record, add a row or remove one all post the form.
      if (posted._find ?? posted._add ?? posted._remove) {
        const entries = mapRows(fields, typed, (rows, cells, name) => [
          ...rows.filter((_, at) => posted._remove !== `${name}.${at}`),
          ...(posted._add === name ? [newRow(cells, viewer)] : []),
        ])
        return again({ entries, data: { addedTo: posted._add } })
      }

      const entries = mapRows(fields, typed, (rows, cells) =>
        rows.filter((row) => !isBlank(row, cells, viewer)),
      )
      try {
        if (request.ctx.state.formRefusal) throw request.ctx.state.formRefusal
        const outcome = await form.submit(entries, posted)
        return 'redirect' in outcome ? redirectWithFlash(request.ctx, config, outcome) : await again(outcome)
      } catch (thrown) {
        const error = acceptRefusal(request.ctx, thrown)
        return again({ entries: withFirstRows(entries, viewer), data: explain(error, fields, viewer) })
      }
    },
  })

  return [show, post]
}
