import { setImmediate as nextTick } from 'node:timers/promises'
import { AppError, type Viewer } from '../../../platform/index.js'
import type { Import, PlannedWrite } from '../domain/import.js'
import { toStored } from './languages.js'
import { errorsOf, isTemporary, sliceMsOf, type Run } from './run.js'

function write({ resource }: Run, { write, input, version }: PlannedWrite, { actor, params }: Viewer) {
  const useCase = resource.useCases[write]
  if (!useCase) throw new AppError('FORBIDDEN', 'An import cannot change these records')
  return useCase(actor, { ...input, ...params }, version === undefined ? {} : { versions: [version] })
}

/**
 * Makes the planned writes in short transactions. Each commits the position with its rows, so none is repeated after a
 * crash. If a row fails, exactly those before it are saved.
 */
export async function save(run: Run, task: Import): Promise<void> {
  const { storage } = run
  let writes: PlannedWrite[] = []
  /** After a failure, the rows before it were rolled back too. They are saved first, and then it is tried alone. */
  let failedAt = Infinity

  while (task.phase === 'saving') {
    await nextTick()
    run.signal.throwIfAborted()
    const [part, start] = task.position
    if (start === 0 || writes.length === 0) writes = await storage.readPlan(task.planId, part)
    const viewer = await run.currentViewer()
    const end = Math.min(writes.length, failedAt > start ? failedAt : start + 1)
    let at = start

    async function saveSlice(before: Import): Promise<Import> {
      const until = performance.now() + sliceMsOf(run)
      const counts = { created: before.created, updated: before.updated }
      for (at = start; at < end && (at === start || performance.now() < until); at++) {
        const planned = writes[at] as PlannedWrite
        await write(run, planned, viewer)
        counts[planned.write === 'create' ? 'created' : 'updated']++
      }
      const position: Import['position'] = at === writes.length ? [part + 1, 0] : [part, at]
      const phase = counts.created + counts.updated === before.planned ? 'succeeded' : 'saving'
      at = -1
      return storage.advance(before, { ...counts, position, phase })
    }

    try {
      task = await run.transaction(viewer, () => saveSlice(task))
      if (start === failedAt) failedAt = Infinity
      run.noteProgress()
    } catch (error) {
      const failed = writes[at]
      if (!failed || isTemporary(error)) throw error
      if (at === start) {
        const errors = toStored(run.languages, errorsOf(run, task, failed.row, error, viewer))
        await storage.advance(task, { phase: 'failed', errors })
        return
      }
      failedAt = at
    }
  }
}
