import { getNamedType, isObjectType, valueFromASTUntyped } from 'graphql'
import type {
  DocumentNode,
  FieldNode,
  GraphQLField,
  GraphQLNamedType,
  GraphQLSchema,
  OperationDefinitionNode,
  SelectionSetNode,
} from 'graphql'
import { AppError } from '../../core/errors/app-error.js'

const MAX_DEPTH = 10
const MAX_FIELDS = 500
const MAX_ROWS = 5000
const DEFAULT_ROWS = 20
/** What a search, a count or an offset adds to the cost of its page. Each may have to read the whole collection. */
const SLOW_READ_ROWS = 100
/** Totals read every match, and may have thousands of rows. */
const TOTALS_AS_SLOW_READS = 5
const SLOW_ARGUMENTS = new Set(['q', 'search', 'offset', 'total'])
/** A subscription's cost is checked only once, but it runs for every event, so it has a stricter limit. */
const MAX_ALIASES_IN_SUBSCRIPTION = 8
/**
 * These lists have no `limit` argument and lead from one type to others, so nesting them multiplies the result's
 * size.
 */
const INTROSPECTION_LISTS = new Set(['fields', 'inputFields', 'interfaces', 'possibleTypes'])
const MAX_INTROSPECTION_LISTS = 2

const overLimit = (limit: string) => new AppError('BAD_REQUEST', `The document is over the limit of ${limit}`)
export const tooDeep = () => overLimit(`depth ${MAX_DEPTH}`)

export const isPaged = ({ args }: GraphQLField<unknown, unknown>) => args.some(({ name }) => name === 'limit')

/** Recognises the result of `listing().stats` by its shape, `{ items: [{ key, count }] }`. */
function isTotals(type: GraphQLNamedType): boolean {
  const items = isObjectType(type) ? type.getFields().items : undefined
  const row = items && getNamedType(items.type)
  return isObjectType(row) && 'key' in row.getFields() && 'count' in row.getFields()
}

/** Where in a document a field is selected. */
interface Position {
  operation?: OperationDefinitionNode
  depth: number
  /** How many times the field may be resolved: the product of the limits of the pages around it. */
  times: number
  /** Set for a field directly inside a page: how many times that page may be resolved. */
  pages?: number
  /** The path to the field, as field names and as aliases. */
  names: string[]
  aliases: string
}

/**
 * Returns a check of a document's cost. It runs before validation, which is slow on a large document. It throws as
 * soon as a limit is exceeded, so fragments that double at each level or include themselves cannot make it slow.
 * The check returns the number of values that the result may have.
 */
export function createCostCheck(schema: GraphQLSchema) {
  const allFields = Object.values(schema.getTypeMap()).flatMap((type) =>
    isObjectType(type) ? Object.values(type.getFields()) : [],
  )
  // A list of related records has no `limit`, so it counts as a page of the default size.
  const paged = new Set(
    allFields.filter((field) => isPaged(field) || field.extensions?.isRecordList).map(({ name }) => name),
  )
  const totals = new Set(allFields.filter(({ type }) => isTotals(getNamedType(type))).map(({ name }) => name))

  return (document: DocumentNode, variables: Record<string, unknown> = {}): number => {
    const fragments = document.definitions.filter((node) => node.kind === 'FragmentDefinition')
    const byName = new Map(fragments.map((fragment) => [fragment.name.value, fragment]))
    const unvisited = new Set(fragments)
    const aliasesByField = new Map<string, Set<string>>()
    let fields = 0
    let spreads = 0
    let rows = 0
    let values = 0

    function argumentOf(field: FieldNode, name: string, { operation }: Position): unknown {
      const node = field.arguments?.find((arg) => arg.name.value === name)?.value
      if (node?.kind !== 'Variable') return node && valueFromASTUntyped(node)
      return variables[node.name.value] ?? defaultOf(node.name.value, operation)
    }

    function rowsOf(field: FieldNode, position: Position): number | undefined {
      if (!paged.has(field.name.value)) return undefined
      const limit = argumentOf(field, 'limit', position)
      return typeof limit === 'number' && limit > 0 ? limit : DEFAULT_ROWS
    }

    /** How many searches, counts and offsets this field asks for, over all the times that it may be resolved. */
    function slowReadsOf(field: FieldNode, position: Position): number {
      if (field.name.value === 'total') return position.pages ?? 0
      if (totals.has(field.name.value)) return TOTALS_AS_SLOW_READS * position.times
      if (!paged.has(field.name.value)) return 0
      return [...SLOW_ARGUMENTS].filter((name) => argumentOf(field, name, position)).length * position.times
    }

    function countAlias({ names, aliases }: Position): void {
      const field = names.join('.')
      const known = aliasesByField.get(field) ?? new Set()
      aliasesByField.set(field, known.add(aliases))
      if (known.size > MAX_ALIASES_IN_SUBSCRIPTION) {
        throw overLimit(`${MAX_ALIASES_IN_SUBSCRIPTION} aliases of one field in a subscription`)
      }
    }

    function visit(field: FieldNode, position: Position): void {
      const { operation, depth, times } = position
      const name = field.name.value
      if (++fields > MAX_FIELDS) throw overLimit(`${MAX_FIELDS} fields`)
      if (depth > MAX_DEPTH) throw tooDeep()
      const pageSize = rowsOf(field, position)
      values += times
      rows += (pageSize ?? 0) * times + slowReadsOf(field, position) * SLOW_READ_ROWS
      if (rows > MAX_ROWS)
        throw overLimit(`${MAX_ROWS} rows. A search, a total or an offset counts as ${SLOW_READ_ROWS}`)

      const inside: Position = {
        operation,
        // The standard introspection query unwraps types with a long chain of `ofType`.
        depth: name === 'ofType' ? depth : depth + 1,
        times: times * (pageSize ?? 1),
        pages: pageSize === undefined ? undefined : times,
        names: [...position.names, name],
        aliases: `${position.aliases}.${field.alias?.value ?? name}`,
      }
      if (operation?.operation === 'subscription') countAlias(inside)
      if (INTROSPECTION_LISTS.has(name)) checkIntrospection(inside.names)
      if (field.selectionSet) walk(field.selectionSet, inside)
    }

    function walk({ selections }: SelectionSetNode, position: Position): void {
      for (const node of selections) {
        if (node.kind === 'Field') {
          visit(node, position)
          continue
        }
        if (++spreads > MAX_FIELDS) throw overLimit(`${MAX_FIELDS} fields or fragments`)
        const fragment = node.kind === 'InlineFragment' ? node : byName.get(node.name.value)
        if (fragment?.kind === 'FragmentDefinition') unvisited.delete(fragment)
        if (fragment) walk(fragment.selectionSet, position)
      }
    }

    const top: Position = { depth: 1, times: 1, names: [], aliases: '' }
    for (const node of document.definitions) {
      if (node.kind === 'OperationDefinition') walk(node.selectionSet, { ...top, operation: node })
    }
    // Unused fragments count too, because validation processes them.
    for (const { selectionSet } of unvisited) walk(selectionSet, top)
    return values
  }
}

function checkIntrospection(names: string[]): void {
  if (!names.includes('__schema') && !names.includes('__type')) return
  if (names.filter((name) => INTROSPECTION_LISTS.has(name)).length > MAX_INTROSPECTION_LISTS) {
    throw overLimit(`${MAX_INTROSPECTION_LISTS} nested lists in introspection`)
  }
}

function defaultOf(name: string, operation?: OperationDefinitionNode): unknown {
  const definition = operation?.variableDefinitions?.find(({ variable }) => variable.name.value === name)
  return definition?.defaultValue && valueFromASTUntyped(definition.defaultValue)
}

/** How many mutations an operation runs. The document must have passed the check above. */
export function countMutations({ definitions }: DocumentNode, operation: OperationDefinitionNode): number {
  if (operation.operation !== 'mutation') return 0
  const fragments = definitions.filter((node) => node.kind === 'FragmentDefinition')

  const keysIn = ({ selections }: SelectionSetNode): string[] =>
    selections.flatMap((node) => {
      if (node.kind === 'Field')
        return node.name.value === '__typename' ? [] : (node.alias ?? node.name).value
      const fragment =
        node.kind === 'InlineFragment' ? node : fragments.find(({ name }) => name.value === node.name.value)
      return fragment ? keysIn(fragment.selectionSet) : []
    })
  return new Set(keysIn(operation.selectionSet)).size
}
