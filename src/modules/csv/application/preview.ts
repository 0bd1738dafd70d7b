import {
  toCell,
  truncate,
  type Languages,
  type LinkedResource,
  type Viewer,
} from '../../../platform/index.js'
import type { Import, Layout } from '../domain/import.js'
import { columnsOf, type Column } from './cells.js'
import { idsIn } from './references.js'
import { dataRowsIn } from './rows.js'
import type { Storage } from './storage.js'

const ROWS = 5
const MAX_LENGTH = 80

async function understood(column: Column, text: string, viewer: Viewer) {
  const { type, label, references } = column
  const { value, problem } = await column.read(text)
  if (problem) return { text, problem: viewer.t(problem, { field: viewer.t(label) }) }
  if (references) return { text: (await Promise.all(idsIn(value).map(references.titleOf))).join(', ') }
  const shown = type.fits(value) && type.show?.(value, viewer, () => undefined)
  const parts = shown ? [shown].flat().map((each) => each.text) : [toCell(type, value, viewer)]
  return { text: parts.join(', ') }
}

/** The first rows, each value as a record's page would show it. */
export async function previewOf(
  resource: LinkedResource,
  storage: Storage,
  task: Import,
  layout: Layout,
  viewer: Viewer,
  languages: Languages,
) {
  const columns = columnsOf(resource, task, layout, viewer, languages).filter(
    ({ isIn }) => isIn.create || isIn.update,
  )
  const rows: { number: number; cells: { text: string; problem?: string; isUsed: boolean }[] }[] = []
  for await (const row of dataRowsIn(storage.openFile(task.id), layout)) {
    const cells = []
    for (const [at, name] of task.columns.entries()) {
      const column = columns.find((each) => each.at === at)
      const text = column?.textIn(row.cells) ?? row.cells[at] ?? ''
      const cell = column ? await understood(column, text, viewer) : { text }
      cells.push({
        ...cell,
        text: truncate(cell.text, MAX_LENGTH),
        isUsed: column !== undefined || name === 'id',
      })
    }
    if (rows.push({ number: row.number, cells }) === ROWS) break
  }
  return rows
}
