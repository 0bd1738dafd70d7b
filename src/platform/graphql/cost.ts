import { isObjectType, valueFromASTUntyped } from 'graphql'
import type {
  DocumentNode,
  FieldNode,
  GraphQLSchema,
  OperationDefinitionNode,
  SelectionSetNode,
} from 'graphql'
import { AppError } from '../errors/app-error.js'

const MAX_DEPTH = 10
const MAX_FIELDS = 500
const MAX_ROWS = 5000
const DEFAULT_ROWS = 20

const over = (limit: string) => new AppError('BAD_REQUEST', `The document is over the limit of ${limit}`)
export const tooDeep = () => over(`depth ${MAX_DEPTH}`)

/**
 * Returns a check to run before validation, which is slow on a large document. It stops at the first limit
 * that is passed, so fragments that double at each level, or that include themselves, cost it nothing.
 */
export function createCostCheck(schema: GraphQLSchema) {
  const paged = new Set(
    Object.values(schema.getTypeMap())
      .flatMap((type) => (isObjectType(type) ? Object.values(type.getFields()) : []))
      .filter(({ args }) => args.some(({ name }) => name === 'limit'))
      .map(({ name }) => name),
  )

  return (document: DocumentNode, given: Record<string, unknown> = {}): void => {
    const fragments = document.definitions.filter((node) => node.kind === 'FragmentDefinition')
    const byName = new Map(fragments.map((fragment) => [fragment.name.value, fragment]))
    const unvisited = new Set(fragments)
    let [fields, spreads, rows] = [0, 0, 0]
    let variables = given

    function rowsOf({ name, arguments: args }: FieldNode): number | undefined {
      if (!paged.has(name.value)) return undefined
      const node = args?.find((arg) => arg.name.value === 'limit')?.value
      const limit: unknown = node && valueFromASTUntyped(node, variables)
      return typeof limit === 'number' && limit > 0 ? limit : DEFAULT_ROWS
    }

    function walk({ selections }: SelectionSetNode, depth: number, times: number): void {
      for (const node of selections) {
        if (node.kind === 'Field') {
          if (++fields > MAX_FIELDS) throw over(`${MAX_FIELDS} fields`)
          if (depth > MAX_DEPTH) throw tooDeep()
          const each = rowsOf(node)
          if (each && (rows += each * times) > MAX_ROWS) throw over(`${MAX_ROWS} rows`)
          // The standard introspection query unwraps types with a long chain of `ofType`.
          if (node.selectionSet)
            walk(node.selectionSet, depth + (node.name.value === 'ofType' ? 0 : 1), times * (each ?? 1))
          continue
        }
        if (++spreads > MAX_FIELDS) throw over(`${MAX_FIELDS} fields or fragments`)
        const fragment = node.kind === 'InlineFragment' ? node : byName.get(node.name.value)
        if (fragment?.kind === 'FragmentDefinition') unvisited.delete(fragment)
        if (fragment) walk(fragment.selectionSet, depth, times)
      }
    }

    for (const node of document.definitions) {
      if (node.kind !== 'OperationDefinition') continue
      variables = { ...defaultsOf(node), ...given }
      walk(node.selectionSet, 1, 1)
    }
    // Validation works through unused fragments too.
    for (const { selectionSet } of unvisited) walk(selectionSet, 1, 1)
  }
}

const defaultsOf = ({ variableDefinitions = [] }: OperationDefinitionNode) =>
  Object.fromEntries(
    variableDefinitions.map(({ variable, defaultValue }): [string, unknown] => [
      variable.name.value,
      defaultValue && valueFromASTUntyped(defaultValue),
    ]),
  )
