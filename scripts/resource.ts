import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import pluralize from 'pluralize'
import { kebabCase, pascalCase, pluralOf } from '../src/platform/core/text/names.js'
import { namesOf, type Names } from '../src/platform/resources/names.js'
import { codeOf, mistake, readField } from './fields.js'
import { certainSingularOf } from './names.js'

const MODULES = 'src/modules'
const OPTIONS = { pages: { type: 'boolean' }, org: { type: 'boolean' }, plural: { type: 'string' } } as const

function readArguments(args: string[]) {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true })
  } catch (error) {
    throw mistake((error as Error).message.replace(/ To specify a positional.*/, ''))
  }
}

/** A name becomes a folder and a part of identifiers, so it is checked before anything is written. */
function namesFor(given: string, plural?: string): Names {
  for (const name of [given, plural ?? given]) {
    if (!/^[a-z][a-z\d]*(-[a-z][a-z\d]*)*$/.test(kebabCase(name)) || name.length > 40)
      throw mistake(
        `"${name}" is not a name: use up to 40 letters, digits and hyphens, starting with a letter.`,
      )
  }
  const one = plural ? given : certainSingularOf(given)
  if (!one)
    throw new Error(
      `The singular and the plural of "${given}" are not certain. Give the singular as the name, and add --plural, ` +
        'as in: npm run generate -- cactus --plural cacti name:string',
    )
  return namesOf(one, plural)
}

/** A reference may be typed in the plural. Whether its resource exists is for the startup to say. */
function targetOf(typed: string, own: Names): string {
  const name = kebabCase(typed)
  const isIn = (module: string, one: string) => existsSync(join(MODULES, module, 'domain', `${one}.ts`))
  if (name === own.one || readdirSync(MODULES).some((module) => isIn(module, name))) return name
  if (name === own.many) return own.one
  return [pluralize.singular(name), name.replace(/es$/, '')].find((one) => isIn(name, one)) ?? name
}

export type Resource = ReturnType<typeof describeResource>

/** Turns the command's arguments into what the templates need. */
export function describeResource(args: string[]) {
  const { values, positionals } = readArguments(args)
  const [given = '', ...specs] = positionals
  const { pages: hasPages = false, org: isOrg = false, plural } = values
  const names = namesFor(given, plural)
  const folder = join(MODULES, names.many)
  if (existsSync(folder)) throw new Error(`The name "${names.one}" is taken: ${folder} already exists.`)
  if (isOrg && !existsSync('src/modules/orgs/application/scope.ts'))
    throw new Error('--org needs the shipped module orgs. Add it with: npm run upgrade -- --with orgs')

  const fields = specs.map(readField)
  const repeated = fields.find(({ key }, at) => fields.findIndex((other) => other.key === key) !== at)
  if (fields.length === 0) throw mistake('Give at least one field.')
  if (repeated) throw mistake(`The field "${repeated.key}" is given twice.`)
  if (!isOrg && fields.some(({ type }) => type === 'member'))
    throw mistake('A member belongs to an organisation, so this module needs --org.')

  return {
    ...names,
    folder,
    hasPages,
    isOrg,
    hasOwnPlural: names.many !== pluralOf(names.one),
    /** The name of the function that declares it. */
    define: `define${pascalCase(names.list)}`,
    fields: fields.map((field) => ({
      key: field.key,
      code: codeOf(field.isReference ? { ...field, argument: targetOf(field.argument ?? '', names) } : field),
    })),
  }
}
