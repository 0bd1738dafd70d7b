// Prints, as JSON, the type errors of the project in the working directory. Files that it reaches through a symlink
// are not checked: those are this repository's, and checking them again would be most of the work.
import { sep } from 'node:path'
import ts from 'typescript'

const root = process.cwd() + sep
const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile)
const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, root)
const program = ts.createProgram({ rootNames: fileNames, options, configFileParsingDiagnostics: errors })

const own = program.getSourceFiles().filter(({ fileName }) => ts.sys.realpath(fileName).startsWith(root))
if (own.length === 0) throw new Error(`None of these files exists: ${fileNames}`)
const found = ts.sortAndDeduplicateDiagnostics(own.flatMap((file) => ts.getPreEmitDiagnostics(program, file)))
const host = ts.createCompilerHost(options)
console.log(JSON.stringify(found.map((error) => ts.formatDiagnostic(error, host))))
