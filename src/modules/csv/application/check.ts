import { setImmediate as nextTick } from 'node:timers/promises'
import { msg, newId, type Viewer } from '../../../platform/index.js'
import { MAX_ERRORS, type Import, type PlannedWrite, type RowError } from '../domain/import.js'
import { toStored } from './languages.js'
import { columnErrorsOf, createPlanner, firstRows, type UncheckedWrite } from './planner.js'
import { dataRowsIn, type Row } from './rows.js'
import { errorsOf, forLookups, isTemporary, sliceMsOf, type Run } from './run.js'

const BATCH_ROWS = 100
const BATCH_LENGTH = 128 * 1024
const PROGRESS_MS = 500
const ROLL_BACK = new Error('The trial is over')

async function* inBatches(rows: AsyncIterable<Row>): AsyncGenerator<Row[]> {
  let batch: Row[] = []
  let length = 0
  for await (const row of rows) {
    for (const cell of row.cells) length += cell.length
    batch.push(row)
    if (batch.length < BATCH_ROWS && length < BATCH_LENGTH) continue
    yield batch
    batch = []
    length = 0
  }
  if (batch.length > 0) yield batch
}

type Outcome = { record?: Record<string, unknown>; error?: unknown }

/** Tries writes in transactions that are rolled back. One ends at an error, which would fail its later calls too. */
async function tryOut(run: Run, writes: PlannedWrite[], viewer: Viewer): Promise<Outcome[]> {
  const outcomes: Outcome[] = []
  while (outcomes.length < writes.length) {
    const start = outcomes.length
    await nextTick()
    await run
      .transaction(viewer, async () => {
        outcomes.length = start
        const until = performance.now() + sliceMsOf(run)
        for (const { write, input } of writes.slice(start)) {
          outcomes.push({ record: await run.resource.trials.run(write, viewer, input) })
          if (performance.now() > until) break
        }
        throw ROLL_BACK
      })
      .catch((error: unknown) => {
        if (isTemporary(error)) throw error
        if (error !== ROLL_BACK) outcomes.push({ error })
      })
  }
  return outcomes
}

/** Checks every row, and stores the writes that they stand for. Nothing else is changed. */
export async function check(run: Run, task: Import): Promise<Import> {
  const { resource, storage, layout, languages } = run
  const first = await run.currentViewer()
  const errors = columnErrorsOf(task, layout)
  const failure = () => ({
    phase: 'failed' as const,
    errors: toStored(languages, errors.slice(0, MAX_ERRORS)),
  })
  if (errors.length > 0) return storage.advance(task, failure())

  const plan = createPlanner(resource, task, layout, forLookups(first), languages, (error) =>
    errors.push(error),
  )
  const earlierRowOf = firstRows()
  const missingColumns = new Set<string>()

  /** A field that has no column would fail in every row, so it is reported once. */
  function report({ field, ...error }: RowError & { field: string }): void {
    if (missingColumns.has(field)) return
    if (field && error.column === null) missingColumns.add(field)
    errors.push(error)
  }

  async function checkWrites(writes: UncheckedWrite[]): Promise<void> {
    const viewer = await run.currentViewer()
    const outcomes = await tryOut(run, writes, viewer)
    const records = outcomes.map(({ record = {} }) => record)
    const uniqueValues = await resource.trials.uniqueValues(viewer, records)
    for (const [at, { row, unread }] of writes.entries()) {
      const { error } = outcomes[at] ?? {}
      // Without the cells that could not be read, only what is said about the others counts.
      for (const each of error ? errorsOf(run, task, row, error, viewer) : [])
        if (unread.length === 0 || (each.field && !unread.includes(each.field))) report(each)
      for (const { field, key, isTaken } of uniqueValues[at] ?? []) {
        const earlier = earlierRowOf(key, row)
        const column = layout.header[task.columns.indexOf(field)] ?? null
        if (isTaken) errors.push({ row, column, message: msg('Another record already has this value') })
        else if (earlier)
          errors.push({ row, column, message: msg('Row {row} has the same value', { row: earlier }) })
      }
    }
  }

  const planId = newId()
  const counts = { checked: 0, unchanged: 0, created: 0, updated: 0 }
  let [partCount, shownAt] = [0, performance.now()]
  for await (const rows of inBatches(dataRowsIn(storage.openFile(task.id), layout))) {
    run.signal.throwIfAborted()
    const { writes, unchanged } = await plan(rows)
    await checkWrites(writes)
    counts.checked += rows.length
    counts.unchanged += unchanged
    for (const { write } of writes) counts[write === 'create' ? 'created' : 'updated']++
    if (errors.length >= MAX_ERRORS) break
    if (errors.length === 0 && !task.dryRun && writes.length > 0) {
      const planned = writes.map(({ row, write, input, version }) => ({ row, write, input, version }))
      await storage.savePlan(task.id, planId, partCount++, planned)
    }
    if (performance.now() - shownAt < PROGRESS_MS) continue
    task = await storage.advance(task, { checked: counts.checked })
    shownAt = performance.now()
  }

  const { checked, unchanged, created, updated } = counts
  errors.sort((a, b) => (a.row ?? 0) - (b.row ?? 0))
  if (errors.length > 0) return storage.advance(task, { ...failure(), checked })
  const planned = created + updated
  if (task.dryRun || planned === 0) return storage.advance(task, { phase: 'succeeded', ...counts })
  return storage.advance(task, { phase: 'saving', checked, unchanged, planned, planId })
}
