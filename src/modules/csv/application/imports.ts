import { AppError, currentRequest, msg, newId, notFound, oneOf, truncate } from '../../../platform/index.js'
import type {
  Actor,
  Job,
  LinkedResource,
  Platform,
  UploadWithFields,
  Viewer,
} from '../../../platform/index.js'
import { inHours, MAX_RUNNING, type Import, type Write } from '../domain/import.js'
import { columnFinder, inspect } from './layout.js'
import { badFile } from './rows.js'
import { admitWriter } from './run.js'
import { KEEP_HOURS, type Storage } from './storage.js'

export const UPLOAD_SECONDS = 600

export interface UploadFields {
  dryRun?: boolean
  locale?: string
  timeZone?: string
  encoding?: string
}

export type Imports = ReturnType<typeof createImports>

export function createImports(
  { auth, store, locks, languages }: Platform,
  storage: Storage,
  job: Job<{ id: string }>,
) {
  const { imports } = storage

  /** Runs `work` if the owner has room for another import. An upload that a crash has cut off takes none. */
  const withRoom = (ownerId: string, id: string, work: () => Promise<unknown>) =>
    locks.run(`csv-imports:${ownerId}`, async () => {
      const where = { ownerId, phase: oneOf<Import['phase']>(['uploading', 'checking', 'saving']) }
      const since = inHours(-UPLOAD_SECONDS / 3600)
      const { items } = await imports.page(where, { limit: 100 })
      const others = items.filter(
        (each) => each.id !== id && (each.phase !== 'uploading' || each.createdAt > since),
      )
      if (others.length >= MAX_RUNNING)
        throw new AppError(
          'RATE_LIMITED',
          msg('{count} imports are already running. Wait until one has finished', { count: MAX_RUNNING }),
          {
            headers: { 'Retry-After': '10' },
          },
        )
      await work()
    })

  async function change(task: Import, changes: Partial<Import>): Promise<Import> {
    const changed = await imports.update(task.id, changes, { where: { phase: task.phase } })
    if (!changed) throw notFound('import')
    return changed.after
  }

  const enqueue = (task: Import, changes: Partial<Import>) =>
    store.transaction(async () => {
      await change(task, { ...changes, phase: 'checking' })
      await job.enqueue({ id: task.id })
    })

  const read = (resource: LinkedResource, viewer: Viewer, id: string, given: Parameters<typeof inspect>[2]) =>
    inspect(() => storage.openFile(id), columnFinder(resource, viewer, languages), given)

  async function removeAll(
    where: { userId: string; phase?: 'preview' } | { ownerId: string },
  ): Promise<void> {
    for await (const batch of imports.stream(where)) for (const { id } of batch) await storage.remove(id)
  }

  return {
    /** Stores and inspects a file. With `isPreview`, the import then waits for `start`. Resolves to its id. */
    async upload(
      resource: LinkedResource,
      viewer: Viewer,
      { name, content, fields }: UploadWithFields<UploadFields>,
      { writes, isPreview }: { writes: Write[]; isPreview: boolean },
    ): Promise<string> {
      await admitWriter(resource, { writes }, viewer)
      const [actor, params] = [viewer.actor as Actor, viewer.params]
      const task: Import = {
        id: newId(),
        resource: resource.names.many,
        params,
        ownerId: Object.values(params)[0] ?? actor.id,
        userId: actor.id,
        actor: auth.saveActor(actor),
        origin: currentRequest() ?? { requestId: '', ipAddress: '' },
        writes,
        fileName: truncate(name, 200),
        dryRun: false,
        locale: null,
        timeZone: 'UTC',
        phase: 'uploading',
        layout: null,
        columns: [],
        planId: null,
        position: [0, 0],
        step: 0,
        checked: 0,
        planned: 0,
        created: 0,
        updated: 0,
        unchanged: 0,
        errors: [],
        createdAt: new Date().toISOString(),
        expiresAt: inHours(KEEP_HOURS),
      }
      if (isPreview) await removeAll({ userId: actor.id, phase: 'preview' })
      await withRoom(task.ownerId, task.id, () => imports.insert(task))
      try {
        await storage.saveFile(task.id, content)
        const { dryRun = false, locale = null, timeZone = 'UTC', encoding } = fields()
        const found = {
          ...(await read(resource, viewer, task.id, { encoding, locale })),
          dryRun,
          locale,
          timeZone,
        }
        if (found.layout.garbled && !isPreview)
          throw badFile(
            msg(
              'The encoding of this file is unclear: it seems to have the word {word}. Give its locale or encoding, or save it as "CSV UTF-8"',
              { word: found.layout.garbled },
            ),
          )
        await (isPreview ? change(task, { ...found, phase: 'preview' }) : enqueue(task, found))
        return task.id
      } catch (error) {
        await storage.remove(task.id)
        throw error
      }
    },

    /** Only the person who started an import finds it. With the right to read, they still do after losing that to write. */
    async find(resource: LinkedResource, viewer: Viewer): Promise<Import> {
      const task = await imports.get(viewer.id ?? '')
      const isOwn =
        task?.userId === viewer.actor?.id &&
        task?.resource === resource.names.many &&
        Object.entries(task.params).every(([key, value]) => viewer.params[key] === value)
      if (!task || !isOwn || task.phase === 'uploading') throw notFound('import')
      await admitWriter(resource, task, viewer).catch((error: unknown) => {
        if (!resource.useCases.list) throw error
        return resource.admit(resource.useCases.list, viewer)
      })
      return task
    },

    /** Saves what the user has chosen in the preview. Another encoding makes it another file, whose columns are found again. */
    async adjust(
      resource: LinkedResource,
      viewer: Viewer,
      task: Import,
      {
        encoding,
        locale,
        timeZone,
        columns,
      }: Pick<Import, 'locale' | 'timeZone' | 'columns'> & { encoding: string },
    ): Promise<Import> {
      if (encoding === task.layout?.encoding) return change(task, { locale, timeZone, columns })
      return change(task, {
        locale,
        timeZone,
        ...(await read(resource, viewer, task.id, { encoding, locale })),
      })
    },

    async start(resource: LinkedResource, viewer: Viewer, task: Import): Promise<void> {
      await admitWriter(resource, task, viewer)
      await withRoom(task.ownerId, task.id, () =>
        enqueue(task, { actor: auth.saveActor(viewer.actor as Actor) }),
      )
    },

    /** Removes the imports of a deleted user or tenant. */
    async removeOf(id: string): Promise<void> {
      await removeAll({ userId: id })
      await removeAll({ ownerId: id })
    },
  }
}
