import { hash } from 'node:crypto'
import {
  msg,
  type Languages,
  type LinkedResource,
  type Message,
  type Viewer,
} from '../../../platform/index.js'
import { SKIPPED, type Import, type Layout, type PlannedWrite, type RowError } from '../domain/import.js'
import { columnsOf, type Column } from './cells.js'
import { idsIn } from './references.js'
import type { Row } from './rows.js'
import { checksumOf, readStamp, stampedFieldsOf } from './stamp.js'

type Stored = Record<string, unknown> & { id: string }

export interface UncheckedWrite extends PlannedWrite {
  /** The fields whose cells were refused, and so are not in `input`. */
  unread: string[]
}

/** Remembers in which row each key first came up. It keeps hashes, since values may be long. */
export function firstRows() {
  const rows = new Map<string, number>()
  return function earlierRowOf(key: string, row: number): number | undefined {
    const digest = hash('sha256', key, 'buffer').toString('latin1', 0, 12)
    const earlier = rows.get(digest)
    if (!earlier) rows.set(digest, row)
    return earlier
  }
}

/** What is wrong with the choice of columns. */
export function columnErrorsOf({ columns }: Pick<Import, 'columns'>, layout: Layout): RowError[] {
  return columns.flatMap((name, at) => {
    const place = { row: layout.headerRow, column: layout.header[at] || `${at + 1}` }
    if (name === null) return { ...place, message: msg('This column is unknown. Rename it, or remove it') }
    const isRepeated = name !== SKIPPED && columns.indexOf(name) < at
    return isRepeated ? { ...place, message: msg('An earlier column is for the same field') } : []
  })
}

/** Turns rows into the writes that they stand for, and reports those that can't be read. */
export function createPlanner(
  resource: LinkedResource,
  task: Import,
  layout: Layout,
  viewer: Viewer,
  languages: Languages,
  report: (error: RowError) => void,
) {
  const columns = columnsOf(resource, task, layout, viewer, languages)
  const stamped = stampedFieldsOf(resource).map(({ name }) => columns.find((each) => each.name === name))
  const earlierRowOf = firstRows()
  const cellOf = ({ cells }: Row, name: string) => cells[task.columns.indexOf(name)]?.trim() ?? ''

  function refuse({ number }: Row, name: string | null, message: Message): 'refused' {
    report({ row: number, column: (name && layout.header[task.columns.indexOf(name)]) ?? null, message })
    return 'refused'
  }
  const refuseCell = (row: Row, { name, label }: Column, problem: Message) =>
    refuse(row, name, problem.with({ field: msg(label) }))

  async function planCreate(row: Row) {
    if (row.number === layout.sumRow)
      return refuse(
        row,
        null,
        msg('This last row looks like a total. Remove it, or move it up if it is a record'),
      )
    if (!task.writes.includes('create'))
      return refuse(row, 'id', msg('This row has no id, and an import cannot create these records'))
    const input: PlannedWrite['input'] = {}
    const unread: string[] = []
    for (const column of columns) {
      const text = column.textIn(row.cells)
      if (!column.isIn.create || !text?.trim()) continue
      const { value, problem } = await column.read(text)
      if (problem) {
        refuseCell(row, column, problem)
        unread.push(column.name)
      } else input[column.name] = value
    }
    return { row: row.number, write: 'create' as const, input, unread }
  }

  /** A file is ambiguous in one way throughout, so it is enough to try the first and the last reading of every cell. */
  function isAsExported(row: Row, current: Stored, checksum?: string): boolean {
    if (!checksum || stamped.includes(undefined)) return false
    const texts = (stamped as Column[]).map((each) =>
      each.exportedAs(each.textIn(row.cells) ?? '', current[each.name]),
    )
    return [0, -1].some(
      (at) =>
        checksumOf(
          current.id,
          texts.map((each) => each.at(at) ?? ''),
        ) === checksum,
    )
  }

  async function planUpdate(row: Row, current?: Stored) {
    if (!current) return refuse(row, 'id', msg('No record has this id. To create one, leave the id empty'))
    const earlier = earlierRowOf(current.id, row.number)
    if (earlier) return refuse(row, 'id', msg('Row {row} has the same value', { row: earlier }))
    const stamp = readStamp(cellOf(row, 'version'))
    if (!stamp && cellOf(row, 'version'))
      return refuse(row, 'version', msg('Leave this cell as it was exported, or empty'))
    if (isAsExported(row, current, stamp?.checksum)) return 'unchanged'

    const input: PlannedWrite['input'] = {}
    const unread: string[] = []
    for (const column of columns) {
      const text = column.textIn(row.cells)
      const isWritable = resource.useCases.update ? column.isIn.update : column.isIn.create
      const change = isWritable && text !== undefined && (await column.changeOf(text, current[column.name]))
      if (!change) continue
      const isMissing = change.value === null && !column.type.options.optional
      const problem = isMissing ? msg('{field} is required') : change.problem
      if (problem) {
        refuseCell(row, column, problem)
        unread.push(column.name)
      } else input[column.name] = change.value
    }
    if (Object.keys(input).length === 0) return unread.length > 0 ? 'refused' : 'unchanged'
    if (!task.writes.includes('update'))
      return refuse(row, 'id', msg('An import cannot change these records'))
    if (stamp && stamp.version !== current.version)
      return refuse(
        row,
        'version',
        msg(
          'This record has changed since the export. Export it again, or empty this cell to overwrite the change',
        ),
      )
    return {
      row: row.number,
      write: 'update' as const,
      input: { ...input, id: current.id },
      version: stamp?.version,
      unread,
    }
  }

  function planRow(row: Row, stored: Stored[]) {
    if (row.cells.slice(layout.header.length).some((cell) => cell.trim()))
      return refuse(
        row,
        null,
        msg(
          'This row has more cells than the header. Put quotation marks around a value that contains the separator',
        ),
      )
    const id = cellOf(row, 'id')
    if (!id) return planCreate(row)
    const current = stored.find((each) => each.id === id)
    return planUpdate(row, current)
  }

  return async function plan(rows: Row[]) {
    const ids = rows.map((row) => cellOf(row, 'id')).filter((id) => /^[\w-]{1,100}$/.test(id))
    const stored = await resource.findMany(ids, viewer)
    for (const { name, references } of columns)
      await references?.load(stored.flatMap((each) => idsIn(each[name])))

    const writes: UncheckedWrite[] = []
    let unchanged = 0
    for (const row of rows) {
      const result = await planRow(row, stored)
      if (result === 'unchanged') unchanged++
      else if (result !== 'refused') writes.push(result)
    }
    return { writes, unchanged }
  }
}
