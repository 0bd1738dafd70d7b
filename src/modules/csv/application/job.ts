import {
  AppError,
  ignore,
  type JobContext,
  type LinkedResource,
  type Platform,
} from '../../../platform/index.js'
import { isRunning, preferencesOf, type Import } from '../domain/import.js'
import { check } from './check.js'
import { toStored } from './languages.js'
import { admitWriter, type Run } from './run.js'
import { save } from './save.js'
import { Superseded, type Storage } from './storage.js'

/** The job has two more, in which it only records the failure. */
const WORKING_ATTEMPTS = 8

export function defineImportJob(
  { jobs, auth, store, log, languages }: Platform,
  storage: Storage,
  resources: Map<string, LinkedResource>,
) {
  async function work(task: Import, context: JobContext): Promise<void> {
    const resource = resources.get(task.resource)
    if (!resource || !task.layout || context.attempt > WORKING_ATTEMPTS)
      throw new AppError('CONFLICT', 'The import could not be finished')

    const currentViewer = async () => {
      const actor = await auth.loadActor(task.actor)
      if (!actor)
        throw new AppError(
          'UNAUTHENTICATED',
          'The import has stopped, because you signed out or your access has changed',
        )
      const viewer = resource.viewerFor(actor, task.params, preferencesOf(task))
      await admitWriter(resource, task, viewer)
      return viewer
    }
    const transaction: Run['transaction'] = (viewer, work) =>
      resource.runAs(viewer, task.origin, () => store.transaction(work))
    const run: Run = {
      ...context,
      transaction,
      store,
      log,
      languages,
      storage,
      resource,
      layout: task.layout,
      currentViewer,
    }
    await save(run, task.phase === 'checking' ? await check(run, task) : task)
  }

  /** The error names the first row that was not saved. */
  async function stop(id: string, { translatable: { message } }: AppError): Promise<void> {
    const task = await storage.imports.get(id)
    if (!task || !isRunning(task)) return
    const [part, at] = task.position
    const writes = task.planId ? await storage.readPlan(task.planId, part).catch(ignore('NOT_FOUND')) : []
    await storage.advance(task, {
      phase: 'failed',
      errors: toStored(languages, [{ row: writes?.[at]?.row ?? null, column: null, message }]),
    })
  }

  return jobs.define<{ id: string }>('csv.import', {
    concurrency: 2,
    attempts: WORKING_ATTEMPTS + 2,
    timeoutSeconds: 3600,
    keepFailedDays: 7,
    async run({ id }, context) {
      const task = await storage.imports.get(id)
      try {
        if (task && isRunning(task)) await work(task, context)
      } catch (error) {
        if (error instanceof AppError && error.status < 500) await stop(id, error)
        // If another worker has moved on, a later attempt finds the import finished.
        else if (!(error instanceof Superseded) || (await storage.imports.get(id))) throw error
      }
      await storage.removeParts(id)
    },
  })
}
