import type { Values } from './fields.js'

// A list's filters, sort and place travel with the links to its records, in `?_list=`. So each tab has its own. That
// parameter is only ever a query, which is put after the list's own path, so it can't lead anywhere else.

/** A longer one could make a URL that a proxy refuses. */
const MAX_LENGTH = 4000

/** A query with its `?`, or nothing if it is empty. Parameters with no value are left out. */
export function queryStringOf(values: Values): string {
  const given = Object.entries(values).filter((entry): entry is [string, string] => Boolean(entry[1]))
  return given.length > 0 ? `?${new URLSearchParams(given).toString()}` : ''
}

/** What to put after a link to a record, so that it remembers the list with this query. */
export function keeping(query: Values): string {
  const kept = queryStringOf({ _list: queryStringOf(query).slice(1) })
  return kept.length <= MAX_LENGTH ? kept : ''
}

/** The query of the list that a record's page was reached from. */
export const listQueryIn = ({ _list }: Values): Values => Object.fromEntries(new URLSearchParams(_list))
