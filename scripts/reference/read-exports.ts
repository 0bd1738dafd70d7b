import { readFileSync } from 'node:fs'
import ts from 'typescript'

const INDEX = 'src/platform/index.ts'

export interface Member {
  /** With `?` if it is optional, and with its parameters if it is a function. */
  label: string
  name: string
  /** As the source has it. Empty for a function, and where the source leaves it to inference. */
  type: string
  comment: string
}

export interface Export extends Member {
  heading: string
  isType: boolean
  example?: string
  members: Member[]
}

/** The exports of the platform, with their doc comments, in the order of its index. */
export function readExports(): Export[] {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile)
  const program = ts.createProgram([INDEX], ts.parseJsonConfigFileContent(config, ts.sys, '.').options)
  const checker = program.getTypeChecker()
  const index = checker.getSymbolAtLocation(program.getSourceFile(INDEX)!)!
  const source = readFileSync(INDEX, 'utf8')

  const isOurs = (symbol: ts.Symbol) =>
    symbol.declarations?.some((node) => !node.getSourceFile().fileName.includes('node_modules'))

  function tagOf(symbol: ts.Symbol, name: string): string | undefined {
    const tag = symbol.getJsDocTags(checker).find((each) => each.name === name)
    return tag && ts.displayPartsToString(tag.text)
  }

  function describe(name: string, symbol: ts.Symbol): Member {
    const comment = ts.displayPartsToString(symbol.getDocumentationComment(checker))
    const isValue = symbol.flags & ts.SymbolFlags.Value
    const signature = isValue
      ? checker.getTypeOfSymbol(symbol).getNonNullableType().getCallSignatures().at(-1)
      : undefined
    const label = symbol.flags & ts.SymbolFlags.Optional ? `${name}?` : name
    if (signature) {
      const parameters = signature.parameters.map(parameterLabel).join(', ')
      return { name, label: `${label}(${parameters})`, type: '', comment }
    }

    const [node] = symbol.declarations ?? []
    const type = node && ts.isPropertySignature(node) ? (node.type?.getText().replace(/\s+/g, ' ') ?? '') : ''
    return { name, label, type, comment }
  }

  /** The properties of an object type, without those that come from a library or are marked `@internal`. */
  function membersOf(symbol: ts.Symbol): Member[] {
    if (!(symbol.flags & ts.SymbolFlags.Type) || !isOurs(symbol)) return []
    const type = checker.getDeclaredTypeOfSymbol(symbol)
    if (type.isUnion()) return []
    return checker
      .getPropertiesOfType(type)
      .filter(
        (member) => isOurs(member) && !member.name.startsWith('#') && tagOf(member, 'internal') === undefined,
      )
      .map((member) => describe(member.name, member))
  }

  const positionOf = ({ declarations: [node] = [] }: ts.Symbol) =>
    node?.getSourceFile() === index.valueDeclaration ? node!.getStart() : source.length

  return checker
    .getExportsOfModule(index)
    .sort((a, b) => positionOf(a) - positionOf(b))
    .map((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported
      const before = source.slice(0, positionOf(exported))
      return {
        ...describe(exported.name, symbol),
        // A library's export has our comment above its line in the index.
        ...(!isOurs(symbol) && { comment: /\/\*\* (.*) \*\/\n.*$/.exec(before)?.[1] ?? '' }),
        heading: [...before.matchAll(/^\/\/ # (.*)/gm)].at(-1)?.[1] ?? '',
        isType: !(symbol.flags & ts.SymbolFlags.Value),
        example: tagOf(symbol, 'example'),
        members: membersOf(symbol),
      }
    })
}

function parameterLabel({ name, valueDeclaration }: ts.Symbol): string {
  const node = valueDeclaration as ts.ParameterDeclaration
  // A destructured parameter has no name, so its type's name stands in.
  const typeName = node.type && ts.isTypeReferenceNode(node.type) ? node.type.typeName.getText() : 'options'
  const label = ts.isIdentifier(node.name)
    ? name
    : (/[A-Z]?[a-z]+$/.exec(typeName)?.[0] ?? typeName).toLowerCase()
  if (node.dotDotDotToken) return `...${label}`
  return node.questionToken || node.initializer ? `${label}?` : label
}
