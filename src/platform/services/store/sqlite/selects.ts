import type { Branch, Order, Spec } from '../driver.js'
import { pathOf } from '../text/ignore-case.js'
import { endOfPrefix } from '../text/search-words.js'
import { joinSql, sourceOf, type Sql } from './sql.js'

/** Builds the SELECT statements of one collection. `wordsTable` returns the current name of its table of search words. */
export function createSelects(spec: Spec, wordsTable: () => string) {
  const source = (branch: Branch, readsDoc?: boolean) => sourceOf(spec, wordsTable(), branch, readsDoc)

  /** SQLite merges the sorted branches of a UNION ALL as it goes, so a page reads only its own rows. */
  function newestSql(branches: Branch[], limit: number, column = 'main.doc'): Sql {
    const selects = branches.map((branch) => {
      const { clauses, id } = source(branch)
      // Any text sorts below a blob, so this bound excludes nothing. It makes the first page's plan a seek, like that
      // of later pages.
      const bound = branch.conditions.some(({ field }) => field === 'id') ? '' : ` AND ${id} < x''`
      return { ...clauses, text: `SELECT ${id} AS id, ${column} AS doc ${clauses.text}${bound}` }
    })
    const { text, values } = joinSql(selects, ' UNION ALL ')
    return { text: `${text} ORDER BY 1 DESC LIMIT ?`, values: [...values, limit] }
  }

  /** The value is returned as the document's own JSON, because SQLite would print a fraction with fewer digits. */
  function keysSql(branch: Branch, limit: number, order?: Order): Sql {
    const { clauses, id, columnOf } = source(branch, Boolean(order?.field))
    const value = order?.field ? `main.doc -> '$.${pathOf(order.field)}'` : 'NULL'
    const isFixed = branch.conditions.some(({ kind, field }) => kind === 'equal' && field === order?.field)
    const columns = order?.field && !isFixed ? [columnOf(order.field), id] : [id]
    const orderBy = order
      ? `ORDER BY ${columns.map((column) => column + (order.isDescending ? ' DESC' : '')).join(', ')}`
      : ''
    // A document may have several words with the prefix.
    const groupBy = typeof branch.word === 'object' ? `GROUP BY ${id}` : ''
    return {
      text: `SELECT json_object('id', ${id}, 'value', ${value}) AS doc ${clauses.text} ${groupBy} ${orderBy} LIMIT ?`,
      values: [...clauses.values, limit],
    }
  }

  /** Finds each next word with one seek in the index, and so skips the word's documents. */
  function wordsSql(prefix: string, limit: number): Sql {
    const next = (test: string) => `(SELECT min(word) FROM "${wordsTable()}" WHERE word ${test} AND word < ?)`
    const text = `WITH RECURSIVE found (value) AS (
      SELECT ${next('>= ?')} UNION ALL SELECT ${next('> found.value')} FROM found WHERE value IS NOT NULL LIMIT ?
    ) SELECT json_quote(value) AS doc FROM found WHERE value IS NOT NULL`
    return { text, values: [prefix, endOfPrefix(prefix), endOfPrefix(prefix), limit] }
  }

  /** Whether the branch may find a document more than once. */
  const hasDuplicates = (branch: Branch) => typeof branch.word === 'object' || perListValue(branch).length > 1

  /** A document has a row in a side table for each of its entries or words, so each is looked up by itself. */
  function perListValue(branch: Branch): Branch[] {
    if (typeof branch.word === 'object' && branch.word.words)
      return branch.word.words.map((word) => ({ ...branch, word }))
    const list = branch.conditions.find(
      ({ field }) => field === branch.index?.[0] && spec.lists.includes(field),
    )
    if (list?.kind !== 'oneOf') return [branch]
    const others = branch.conditions.filter((condition) => condition !== list)
    return list.values.map((value) => ({
      ...branch,
      conditions: [...others, { kind: 'equal', field: list.field, value }],
    }))
  }

  return { source, newestSql, keysSql, wordsSql, hasDuplicates, perListValue }
}
