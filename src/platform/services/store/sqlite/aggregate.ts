import type { Branch, Grouping, Spec } from '../driver.js'
import { FIRST_SECOND, LAST_SECOND, SPAN_SECONDS, type Offsets } from '../queries/zone-offsets.js'
import { isKeyField, pathOf, plainFieldOf } from '../text/ignore-case.js'
import { field } from './schema.js'
import type { createSelects } from './selects.js'
import type { Sql } from './sql.js'

type Selects = ReturnType<typeof createSelects>

/** SQLite's JSON functions print a fraction with 15 digits. `quote` prints as many as it takes. */
const asJson = (value: string) => `iif(typeof(${value}) = 'real', quote(${value}), json_quote(${value}))`

/** A time that ends in Z, or a date alone, is already in UTC. Only a time with an offset has to be parsed. */
const dateIn = (value: string, length: number) =>
  `substr(CASE WHEN ${value} GLOB '????-??-??*Z' OR ${value} GLOB '????-??-??' THEN ${value}
    WHEN ${value} GLOB '????-??-??T*' THEN date(${value}) END, 1, ${length})`

const offsetOf = (offsets: Offsets): string =>
  Array.isArray(offsets)
    ? `CASE ${offsets.map((each) => `WHEN moment >= ${each.from} THEN ${offsetOf(each.offsets)}`).join(' ')} END`
    : String(offsets)

/** The OFFSET makes SQLite parse the time once, and not again for each comparison. */
function localDateIn(value: string, length: number, offsets: Offsets): string {
  const local = `max(${FIRST_SECOND}, min(${LAST_SECOND}, moment + ${offsetOf(offsets)}))`
  return `CASE WHEN ${value} GLOB '????-??-??T*' THEN (
      SELECT ifnull(substr(date(${local}, 'unixepoch'), 1, ${length}), (moment - (${FIRST_SECOND})) / ${SPAN_SECONDS})
      FROM (SELECT max(${FIRST_SECOND}, unixepoch(${value})) AS moment LIMIT 1 OFFSET 0)
    ) ELSE ${dateIn(value, length)} END`
}

function totalOf({ operation, field: name }: Grouping['totals'][number]): string {
  const types = operation === 'sum' ? `'integer', 'real'` : `'integer', 'real', 'text'`
  return `iif(json_type(main.doc, '$.${name}') IN (${types}), ${field(name, 'main.doc')}, NULL)`
}

/** The FROM and WHERE clauses, with each matching document once. */
function matchesOf({ name }: Spec, { source, hasDuplicates }: Selects, branch: Branch): Sql {
  const isAll = branch.conditions.length === 0 && !branch.word && !branch.words
  if (isAll) return { text: `FROM "${name}" main NOT INDEXED WHERE 1`, values: [] }
  if (!hasDuplicates(branch)) return source(branch).clauses
  const { clauses, id } = source(branch, false)
  return { ...clauses, text: `FROM "${name}" main WHERE main.id IN (SELECT ${id} ${clauses.text})` }
}

/** The SQL for the key of a group as JSON, and for its spelling. */
function keyOf({ lists }: Spec, { field: name, dateLength, offsets }: Grouping) {
  if (!name) return { key: `'null'`, spelling: 'NULL' }
  const isList = lists.includes(name)
  const pathTo = (name: string) =>
    isList ? `('$.${pathOf(name)}[' || item.key || ']')` : `'$.${pathOf(name)}'`
  const value = `main.doc ->> ${pathTo(name)}`
  return {
    key: dateLength
      ? `json_quote(${offsets ? localDateIn(value, dateLength, offsets) : dateIn(value, dateLength)})`
      : `ifnull(main.doc -> ${pathTo(name)}, 'null')`,
    spelling: isKeyField(name) ? `main.doc ->> ${pathTo(plainFieldOf(name))}` : 'NULL',
    list: isList ? `json_each(main.doc, '$.${pathOf(name)}')` : undefined,
  }
}

export function aggregateSql(
  spec: Spec,
  selects: Selects,
  branch: Branch,
  grouping: Grouping,
  limit: number,
): Sql {
  const { key, spelling, list } = keyOf(spec, grouping)
  const matches = matchesOf(spec, selects, branch)
  // A list that repeats a value counts once under it.
  const from = list
    ? `FROM (SELECT main.doc AS doc ${matches.text}) main, ${list} item WHERE item.key IN (SELECT min(key) FROM ${list} GROUP BY value)`
    : matches.text

  const values = [
    `${key} AS grouped`,
    `${spelling} AS spelling`,
    ...grouping.totals.map((total, at) => `${totalOf(total)} AS v${at}`),
  ]
  const totals = grouping.totals.map(({ operation }, at) =>
    asJson(`${operation === 'sum' ? 'total' : operation}(v${at})`),
  )
  const json = `'{"key":' || ${grouping.field ? 'grouped' : key} || ',"spelling":' || json_quote(min(spelling)) || ',"count":' || count(*)
    || ',"totals":[' || ${totals.join(` || ',' || `) || `''`} || ']}'`
  // The OFFSET keeps SQLite from merging the two queries, which would make it sort whole documents.
  const rows = `SELECT ${values.join(', ')} ${from} LIMIT -1 OFFSET 0`
  return {
    text: `SELECT ${json} AS doc FROM (${rows}) ${grouping.field ? 'GROUP BY grouped' : ''} LIMIT ?`,
    values: [...matches.values, limit],
  }
}
