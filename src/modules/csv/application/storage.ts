import { notFound, type Collection } from '../../../platform/index.js'
import { inHours, type Import, type Part, type PlannedWrite } from '../domain/import.js'

const PART_BYTES = 96 * 1024
/** An unfinished import and its file are kept this long. */
export const KEEP_HOURS = 24
const KEEP_RESULT_HOURS = 7 * 24

export type Storage = ReturnType<typeof createStorage>

export function createStorage(imports: Collection<Import>, parts: Collection<Part>) {
  const add = (importId: string, id: string, content: string) =>
    parts.insert({ id, importId, content, expiresAt: inHours(KEEP_HOURS) })
  const removeParts = (importId: string) => parts.deleteMany({ importId })

  return {
    imports,
    removeParts,

    async saveFile(id: string, content: AsyncIterable<Buffer>): Promise<void> {
      let pending: Buffer[] = []
      let size = 0
      let count = 0
      const flush = () => add(id, `${id} ${count++}`, Buffer.concat(pending).toString('base64'))
      for await (const chunk of content) {
        pending.push(chunk)
        size += chunk.length
        if (size < PART_BYTES) continue
        await flush()
        pending = []
        size = 0
      }
      if (size > 0) await flush()
      // An empty part marks the end, so that a file which has lost some is not taken for a shorter one.
      await add(id, `${id} ${count}`, '')
    },

    async *openFile(id: string): AsyncGenerator<Buffer> {
      for (let count = 0; ; count++) {
        const part = await parts.get(`${id} ${count}`)
        if (!part) throw notFound('import')
        if (!part.content) return
        yield Buffer.from(part.content, 'base64')
      }
    },

    savePlan: (id: string, planId: string, number: number, writes: PlannedWrite[]) =>
      add(id, `${planId} ${number}`, JSON.stringify(writes)),

    async readPlan(planId: string | null, number: number): Promise<PlannedWrite[]> {
      const part = await parts.get(`${planId} ${number}`)
      if (!part) throw notFound('import')
      return JSON.parse(part.content) as PlannedWrite[]
    },

    /** Commits progress. It fails if the import is gone, or another worker has moved it on. */
    async advance(task: Import, changes: Partial<Import>): Promise<Import> {
      const isEnd = changes.phase === 'succeeded' || changes.phase === 'failed'
      const all = isEnd ? { ...changes, expiresAt: inHours(KEEP_RESULT_HOURS) } : changes
      const change = await imports.update(task.id, all, { where: { step: task.step }, increment: 'step' })
      if (!change) throw new Superseded()
      return change.after
    },

    /** The record goes last, so that a crash leaves something to try again with. */
    async remove(id: string): Promise<void> {
      await removeParts(id)
      await imports.delete(id)
    },
  }
}

export class Superseded extends Error {}
