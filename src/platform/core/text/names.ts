import pluralize from 'pluralize'

/** `workOrder` and `work_order` give `work-order`. */
export const kebabCase = (name: string) =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1-$2')
    .replace(/[\s_]+/g, '-')
    .toLowerCase()

export const camelCase = (name: string) =>
  kebabCase(name).replace(/-+(.)/g, (_, letter: string) => letter.toUpperCase())

export const capitalised = (words: string) => words.charAt(0).toUpperCase() + words.slice(1)

export const pascalCase = (name: string) => capitalised(camelCase(name))

export const wordsOf = (name: string) => kebabCase(name).replace(/-+/g, ' ').trim()

/** pluralize takes some singulars for plurals, such as `canvas`. This word is known to be singular. */
export function pluralOf(singular: string): string {
  const plural = pluralize.plural(singular)
  const isMisread = plural === singular && singular.endsWith('s') && pluralize.singular(singular) !== singular
  return isMisread ? `${singular}es` : plural
}
