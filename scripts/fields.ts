import { field } from '../src/platform/index.js'

export const USAGE = `Usage: npm run generate -- <name> [--pages] [--org] [--plural <plural>] <field>:<type>[:<modifier>] …
Types: string, text, email, url, number, integer, money=EUR, sequence, boolean, day, date, list, enum=a,b,c,
  ref=<resource>, refs=<resource>, member, files
Modifiers: optional (or ?), index (filter and sort by it), unique, search, cascade (for a ref)
--pages adds a list, a page for each record, and forms
--org makes the records belong to an organisation, and not to a user
Example: npm run generate -- product name:string:search price:money=EUR:index size:enum=s,m,l notes:text:optional`

export const mistake = (reason: string) => new Error(`${reason}\n\n${USAGE}\n`)

/** The types that take an argument, each with an example of one. */
const ARGUMENTS = new Map([
  ['enum', 's,m,l'],
  ['money', 'EUR'],
  ['ref', 'customer'],
  ['refs', 'tag'],
])

const OPTIONS = new Map([
  ['optional', 'optional: true'],
  ['index', 'index: true'],
  ['unique', 'unique: true'],
  ['search', 'search: true'],
  ['cascade', "onDelete: 'cascade'"],
])

type GivenField = ReturnType<typeof readField>

/** Reads one argument, such as `price:money=EUR:index`. Whether its parts fit together is for `resources.define` to say. */
export function readField(spec: string) {
  const [key = '', typed = '', ...modifiers] = spec.replace(/\?(?=:|$)/g, '').split(':')
  if (!/^[a-z][a-zA-Z\d_]*$/.test(key) || !typed)
    throw mistake(`"${spec}" is not a field: write it as name:type, starting with a small letter.`)
  if (/\?(:|$)/.test(spec)) modifiers.push('optional')

  const [type = '', argument] = typed.split(/=(.*)/)
  if (type === 'rows')
    throw mistake(`Rows have fields of their own. Leave ${key} out, and then add it with field.rows().`)
  if (!Object.hasOwn(field, type)) throw mistake(`"${type}" is not a type.`)
  const example = ARGUMENTS.get(type)
  if (example ? !argument : argument !== undefined)
    throw mistake(`Write "${typed}" as ${example ? `in ${key}:${type}=${example}` : type}.`)

  const unknown = modifiers.find((modifier) => !OPTIONS.has(modifier))
  if (unknown !== undefined) throw mistake(`"${unknown}" is not a modifier.`)
  if (type === 'files' && modifiers.length > 0)
    throw mistake('Files take no modifiers. A record can always have none.')
  if (type === 'sequence' && modifiers.length > 0)
    throw mistake('A sequence takes no modifiers. It is always unique, and lists can be sorted by it.')
  return { key, type, argument, modifiers, isReference: type === 'ref' || type === 'refs' }
}

/** The call that declares a field, such as `field.money('EUR', { index: true })`. */
export function codeOf({ type, argument, modifiers }: GivenField): string {
  const options = [...OPTIONS].filter(([name]) => modifiers.includes(name)).map(([, code]) => code)
  const args = [
    argument && JSON.stringify(type === 'enum' ? argument.split(',') : argument),
    options.length > 0 && `{ ${options.join(', ')} }`,
  ]
  return `field.${type}(${args.filter(Boolean).join(', ')})`
}
