import type { Branch, SearchTerm, Spec, Table } from '../driver.js'
import { conditionsOf, type Condition, type Where } from '../filters.js'
import { plainFieldOf } from '../text/ignore-case.js'
import { alternativesOf, noIndexFor, planOf, type QueryRequirements } from './index-selection.js'
import type { Doc } from '../documents.js'
import { parseSearch } from '../text/search-words.js'

/** To choose between two ways to find documents, the matches of each are counted up to this number. */
const COUNT_LIMIT = 500
const MAX_WORDS_COUNTED = 6
/** A prefix that up to this many words share is looked up as those words, at a cost that does not grow with the data. */
const MAX_EXPANSION = 16

/** Turns filters and a search into the branches that a driver runs. Throws if no index supports the query. */
export async function branchesFor<T extends Doc>(
  spec: Spec,
  table: Table<T>,
  where: Where<T>,
  { search, ...requirements }: QueryRequirements & { search?: string },
): Promise<Branch[]> {
  const filters = (Array.isArray(where) ? where : [where]).map((filter) =>
    conditionsOf(filter, spec.ignoreCase),
  )
  for (const conditions of filters) {
    const rangedList = conditions.find(({ kind, field }) => kind === 'range' && spec.lists.includes(field))
    if (rangedList)
      throw new Error(`${plainFieldOf(rangedList.field)} is a list, so it cannot be filtered with range()`)
  }

  const terms = search ? termsOf(search) : []
  if (terms.length > 0) return searchBranches(spec, table, filters, terms, requirements)
  const branches: Branch[] = []
  for (const conditions of filters) {
    const plan = planOf(spec, conditions, requirements)
    if (!plan) throw noIndexFor(spec, conditions, requirements)
    for (const alternative of alternativesOf(conditions)) {
      const branch = { index: plan.index, conditions: alternative }
      branches.push(
        requirements.sort && requirements.mayScanSort ? await narrowed(spec, table, branch) : branch,
      )
    }
  }
  return branches
}

const isRare = async <T extends Doc>(table: Table<T>, { index, conditions }: Branch) => {
  const indexed = conditions.filter(({ field }) => field === 'id' || index?.includes(field))
  return (await table.count({ index, conditions: indexed }, COUNT_LIMIT)) < COUNT_LIMIT
}

/** The sorted field's index may be read to its end for a few matches. If a filter's index has few, sorting them is quicker. */
async function narrowed<T extends Doc>(spec: Spec, table: Table<T>, branch: Branch): Promise<Branch> {
  const byFilter = planOf(spec, branch.conditions, { isUnordered: true })
  const isNarrower = byFilter?.index?.some(
    (field) => !branch.index?.includes(field) && branch.conditions.some((each) => each.field === field),
  )
  return byFilter && isNarrower && (await isRare(table, byFilter)) ? byFilter : branch
}

/** The longest come first, since they are likely to be the rarest. */
function termsOf(search: string): SearchTerm[] {
  const { words, prefixes } = parseSearch(search)
  const lengthOf = (term: SearchTerm) => (typeof term === 'string' ? term : term.prefix).length
  return [...words, ...prefixes.map((prefix) => ({ prefix }))].sort((a, b) => lengthOf(b) - lengthOf(a))
}

async function countMatches<T extends Doc>(
  table: Table<T>,
  term: SearchTerm,
): Promise<{ word: SearchTerm; count: number }> {
  const count = await table.count({ conditions: [], word: term }, COUNT_LIMIT)
  if (typeof term === 'string') return { word: term, count }
  const words = await table.wordsStartingWith(term.prefix, MAX_EXPANSION)
  return {
    word: words.length <= MAX_EXPANSION ? { ...term, words } : { ...term, isCommon: count >= COUNT_LIMIT },
    count,
  }
}

/** Uses whichever matches fewer documents: the rarest search word, or the filter's own index. */
async function searchBranches<T extends Doc>(
  spec: Spec,
  table: Table<T>,
  filters: Condition[][],
  terms: SearchTerm[],
  requirements: QueryRequirements,
): Promise<Branch[]> {
  if (spec.searchable.length === 0)
    throw new Error(`${spec.name} can't be searched: name its searchable fields`)
  const counted = await Promise.all(
    terms.slice(0, MAX_WORDS_COUNTED).map((term) => countMatches(table, term)),
  )
  const words = [...counted.map(({ word }) => word), ...terms.slice(MAX_WORDS_COUNTED)]
  const rarest = counted.reduce((best, each) => (each.count < best.count ? each : best))
  const others = words.filter((word) => word !== rarest.word)

  async function branchFor(conditions: Condition[]): Promise<Branch> {
    const plan = planOf(spec, conditions, requirements)
    // A search can use the word index instead of a filter's index, unless it is sorted: a common word has too many
    // matches to sort quickly.
    if (!plan && requirements.sort) throw noIndexFor(spec, conditions, requirements)
    const byWord = { conditions, word: rarest.word, words: others }
    if (!plan || rarest.count < COUNT_LIMIT) return byWord
    if (requirements.sort) return { ...plan, words }
    return (await isRare(table, plan)) ? { ...plan, words } : byWord
  }
  return Promise.all(filters.flatMap(alternativesOf).map(branchFor))
}
