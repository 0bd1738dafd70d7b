import {
  getNamedType,
  getOperationAST,
  isAbstractType,
  isLeafType,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from 'graphql'
import type { ASTNode, DocumentNode, GraphQLSchema } from 'graphql'

const MAX_CHARACTERS = 4096

/**
 * Whether this is a plain query, which graphql-jit runs just as GraphQL does. Each thing that is left out here has
 * a fault there, or could have: an input type that holds itself is compiled for ever, a union's value with no type
 * is an unhandled rejection, and an omitted variable inside a value becomes null.
 */
export function isCompilable(schema: GraphQLSchema, document: DocumentNode): boolean {
  const text = document.loc?.source.body ?? ''
  // Directives, and names that an object has of itself.
  if (text.length > MAX_CHARACTERS || /@|__(?!typename\b)/.test(text)) return false
  if (getOperationAST(document)?.operation !== 'query') return false

  const types = new TypeInfo(schema)
  function isPlain(node: ASTNode): boolean {
    switch (node.kind) {
      case 'VariableDefinition': {
        const type = types.getInputType()
        return Boolean(type && isLeafType(getNamedType(type)))
      }
      case 'ObjectField':
        return node.value.kind !== 'Variable'
      case 'ListValue':
        return node.values.every(({ kind }) => kind !== 'Variable')
      case 'Field':
      case 'InlineFragment':
      case 'FragmentDefinition': {
        const type = types.getType()
        return Boolean(type && !isAbstractType(getNamedType(type)) && !String(type).startsWith('[['))
      }
      default:
        return true
    }
  }

  let isAllPlain = true
  visit(document, visitWithTypeInfo(types, { enter: (node) => void (isAllPlain &&= isPlain(node)) }))
  return isAllPlain
}
