import { readFileSync } from 'node:fs'
import { relative, sep } from 'node:path'
import ts from 'typescript'

const INDEX = 'src/platform/index.ts'

export interface Member {
  name: string
  comment: string
}

export interface Export extends Member {
  heading: string
  isType: boolean
  /** The source file that has its doc comment. */
  file: string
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

  const isInternal = (symbol: ts.Symbol) =>
    symbol.getJsDocTags(checker).some(({ name }) => name === 'internal')
  const commentOf = (symbol: ts.Symbol) => ts.displayPartsToString(symbol.getDocumentationComment(checker))
  const fileOf = ({ declarations = [] }: ts.Symbol) =>
    relative('.', declarations[0]!.getSourceFile().fileName).replaceAll(sep, '/')

  /** The properties of an object type, without those that come from a library or are marked `@internal`. */
  function membersOf(symbol: ts.Symbol): Member[] {
    if (!(symbol.flags & ts.SymbolFlags.Type) || !isOurs(symbol)) return []
    const type = checker.getDeclaredTypeOfSymbol(symbol)
    if (type.isUnion()) return []
    return checker
      .getPropertiesOfType(type)
      .filter((member) => isOurs(member) && !member.name.startsWith('#') && !isInternal(member))
      .map((member) => ({ name: member.name, comment: commentOf(member) }))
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
        name: exported.name,
        // A library's export has our comment above its line in the index.
        ...(isOurs(symbol)
          ? { file: fileOf(symbol), comment: commentOf(symbol) }
          : { file: INDEX, comment: /\/\*\* (.*) \*\/\n.*$/.exec(before)?.[1] ?? '' }),
        heading: [...before.matchAll(/^\/\/ # (.*)/gm)].at(-1)?.[1] ?? '',
        isType: exported.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration) ?? false,
        members: membersOf(symbol),
      }
    })
}
