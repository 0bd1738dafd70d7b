import type { Branch, SearchTerm, Spec } from '../driver.js'
import { isWithin, type Bounds, type Condition, type FieldCondition, type Scalar } from '../filters.js'
import { pathOf } from '../text/ignore-case.js'
import { endOfPrefix } from '../text/search-words.js'
import { field, indexName } from './schema.js'
import { LOWEST } from './side-tables.js'

/** SQL with the values for its parameters. */
export interface Sql {
  text: string
  values: Scalar[]
}

const sql = (text: string, ...values: Scalar[]): Sql => ({ text, values })

export function joinSql(parts: Sql[], separator: string): Sql {
  // This runs for every query, and flatMap is several times slower than a loop.
  const values: Scalar[] = []
  for (const part of parts) values.push(...part.values)
  return { text: parts.map(({ text }) => text).join(separator), values }
}

const OPERATORS = { gt: '>', gte: '>=', lt: '<', lte: '<=' }

/**
 * SQLite may round the last digit of a fraction differently from JavaScript. So a fraction is passed as JSON text,
 * which SQLite parses in the same way as the stored value.
 */
function comparison(column: string, operator: string, value: Scalar): Sql {
  const isExact = typeof value !== 'number' || Number.isSafeInteger(value)
  return isExact
    ? sql(`${column} ${operator} ?`, value)
    : sql(`${column} ${operator} (? ->> '$')`, `${value}`)
}

function rangeTests(column: string, bounds: Bounds, isSideTable: boolean): Sql[] {
  const given = Object.entries(bounds).filter(([, bound]) => bound !== undefined) as [keyof Bounds, Scalar][]
  const tests = given.map(([key, bound]) => comparison(column, OPERATORS[key], bound))
  const hasLower = given.some(([key]) => key.startsWith('gt'))
  if (!hasLower) tests.push(sql(isSideTable ? `${column} > ${LOWEST}` : `${column} IS NOT NULL`))
  return tests
}

/** The tests of a condition that an index can evaluate. */
function valueTests(column: string, condition: FieldCondition, isSideTable = false): Sql[] {
  if (condition.kind === 'range') return rangeTests(column, condition.bounds, isSideTable)
  if (condition.kind === 'oneOf') {
    return [sql(`${column} IN (SELECT value FROM json_each(?))`, JSON.stringify(condition.values))]
  }
  if (condition.value !== null) return [comparison(column, '=', condition.value)]
  return [sql(isSideTable ? `${column} = ${LOWEST}` : `${column} IS NULL`)]
}

/** SQLite reads true as 1, and an array as its text. */
const isAmbiguous = (value: Scalar) =>
  typeof value === 'string' ? /^[[{]/.test(value) : value !== null && [0, 1].includes(Number(value))

const typesOf = (value: Scalar) =>
  typeof value === 'string' ? `'text'` : typeof value === 'number' ? `'integer', 'real'` : `'true', 'false'`

/**
 * The tests that distinguish a value from a lookalike of another type. They read the document, so they are added only
 * when needed.
 */
function typeTests(condition: FieldCondition, type: string, column: string): Sql[] {
  if (condition.kind === 'range') {
    const { bounds } = condition
    const bound = bounds.gt ?? bounds.gte ?? bounds.lt ?? bounds.lte
    const hasUpper = (bounds.lt ?? bounds.lte) !== undefined
    if (bound === undefined) return []
    const isUnambiguous =
      typeof bound === 'number' && hasUpper && !isWithin(0, bounds) && !isWithin(1, bounds)
    return isUnambiguous ? [] : [sql(`${type} IN (${typesOf(bound)})`)]
  }
  const values = condition.kind === 'oneOf' ? condition.values : [condition.value]
  if (!values.some(isAmbiguous)) return []
  const byType = [...new Set(values.map(typesOf))].map((types) =>
    sql(
      `${type} IN (${types}) AND ${column} IN (SELECT value FROM json_each(?))`,
      JSON.stringify(values.filter((value) => typesOf(value) === types)),
    ),
  )
  return [wrap('(', joinSql(byType, ' OR '), ')')]
}

const wrap = (before: string, { text, values }: Sql, after: string): Sql => ({
  text: before + text + after,
  values,
})

/** A condition, tested on the document in the row `main`. */
function documentTests(condition: FieldCondition, lists: string[]): Sql[] {
  const path = `main.doc, '$.${pathOf(condition.field)}'`
  if (!lists.includes(condition.field)) {
    const column = field(condition.field, 'main.doc')
    return [...valueTests(column, condition), ...typeTests(condition, `json_type(${path})`, column)]
  }
  const tests = [
    ...valueTests('entry.value', condition),
    ...typeTests(condition, 'entry.type', 'entry.value'),
  ]
  const orMissing = isNull(condition) ? ` OR ${field(condition.field, 'main.doc')} IS NULL` : ''
  return [
    wrap(`(EXISTS (SELECT 1 FROM json_each(${path}) entry WHERE `, joinSql(tests, ' AND '), `)${orMissing})`),
  ]
}

const isNull = (condition: Condition) => condition.kind === 'equal' && condition.value === null

/** An id is text, and SQLite would treat the number 5 as equal to "5". */
function idTests(column: string, condition: FieldCondition): Sql[] {
  if (condition.kind === 'oneOf') {
    return valueTests(column, {
      ...condition,
      values: condition.values.filter((id) => typeof id === 'string'),
    })
  }
  const given: unknown[] = condition.kind === 'equal' ? [condition.value] : Object.values(condition.bounds)
  const isText = given.every((id) => id === undefined || typeof id === 'string')
  return isText ? valueTests(column, condition) : [sql('0')]
}

function wordTest(column: string, term: SearchTerm): Sql {
  if (typeof term === 'string') return sql(`${column} = ?`, term)
  if (term.words) return sql(`${column} IN (SELECT value FROM json_each(?))`, JSON.stringify(term.words))
  return sql(`${column} >= ? AND ${column} < ?`, term.prefix, endOfPrefix(term.prefix))
}

/** Tests that the document whose id is in the column `id` has all of the branch's further search words. */
function otherWordTests(wordsTable: string, id: string, { conditions, words: terms = [] }: Branch): Sql[] {
  const from = `FROM "${wordsTable}" other WHERE `
  const words = terms.filter((term) => typeof term === 'string')
  const tests = terms.flatMap((term) => {
    if (typeof term === 'string') return []
    if (term.words)
      return wrap(`EXISTS (SELECT 1 ${from}`, wordTest('other.word', term), ` AND other.id = ${id})`)
    // No index leads from a document to its words, so SQLite collects the ids of the whole range once.
    const idBounds = conditions.flatMap((each) =>
      each.field === 'id' && each.kind === 'range' ? idTests('other.id', each) : [],
    )
    return wrap(
      `+${id} IN (SELECT other.id ${from}`,
      joinSql([wordTest('other.word', term), ...idBounds], ' AND '),
      ')',
    )
  })
  if (words.length === 0) return tests
  const holds = `SELECT 1 ${from}other.word = asked.value AND other.id = ${id}`
  return [
    sql(`NOT EXISTS (SELECT 1 FROM json_each(?) asked WHERE NOT EXISTS (${holds}))`, JSON.stringify(words)),
    ...tests,
  ]
}

export interface Source {
  /** From `FROM` to the end of the `WHERE` clause. The collection's own table is `main`. */
  clauses: Sql
  id: string
  columnOf: (name: string) => string
}

/**
 * Builds the FROM and WHERE clauses of a branch. `wordsTable` names the side table of the collection's search words.
 */
export function sourceOf({ name, lists }: Spec, wordsTable: string, branch: Branch, readsDoc = true): Source {
  const { conditions, index = [], word, words } = branch
  const [first = ''] = index
  const isListIndex = lists.includes(first)
  // A side table has no row for a document whose list is missing.
  const isSideTable = isListIndex && !conditions.some((each) => each.field === first && isNull(each))
  const lead = word ? wordsTable : isSideTable ? indexName(name, index) : undefined
  const id = lead ? 'lead.id' : 'main.id'
  const isInLead = (key: string) => isSideTable && index.includes(key)
  const columnOf = (key: string) => (isInLead(key) ? `lead."${key}"` : field(key, 'main.doc'))

  function testsOf(condition: Condition, isNested = false): Sql[] {
    if (condition.kind === 'not') {
      const tests = condition.conditions.flatMap((each) => testsOf(each, true))
      // A comparison with a missing value is NULL, and so is its NOT.
      return [wrap('(', joinSql([sql('1'), ...tests], ' AND '), ') IS NOT 1')]
    }
    if (condition.field === 'id') return idTests(id, condition)
    if (isNested || !isInLead(condition.field)) return documentTests(condition, lists)
    const needsDoc = typeTests(condition, '', '').length > 0
    return [
      ...valueTests(columnOf(condition.field), condition, true),
      ...(needsDoc ? documentTests(condition, lists) : []),
    ]
  }

  const tests: Sql[] = []
  for (const condition of conditions) tests.push(...testsOf(condition))
  if (word) tests.push(wordTest('lead.word', word))
  if (words) tests.push(...otherWordTests(wordsTable, id, branch))
  const where = tests.length > 0 ? joinSql(tests, ' AND ') : sql('1')

  // Name the index even for a scan by id. Otherwise SQLite may choose one whose rows it then has to sort.
  const chosen = index.length > 0 && !isListIndex ? indexName(name, index) : `sqlite_autoindex_${name}_1`
  const joinsMain = readsDoc || where.text.includes('main.')
  const main = joinsMain ? ` CROSS JOIN "${name}" main ON main.id = lead.id` : ''
  const from = lead ? `"${lead}" lead${main}` : `"${name}" main INDEXED BY "${chosen}"`
  return { clauses: wrap(`FROM ${from} WHERE `, where, ''), id, columnOf }
}
