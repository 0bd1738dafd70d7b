import { camelCase, capitalised, kebabCase, pascalCase, pluralOf, wordsOf } from '../core/text/names.js'
import type { Field } from '../core/fields/field.js'

export type Names = ReturnType<typeof namesOf>

/** Every form of a resource's name. The examples are for `work-order`. */
export function namesOf(name: string, plural?: string) {
  const one = kebabCase(name)
  const many = kebabCase(plural ?? pluralOf(one))
  return {
    /** `work-order`, the topic of its events. */
    one,
    /** `work-orders`, for its collection, paths, channels and permissions. */
    many,
    /** `work order` */
    words: wordsOf(one),
    /** `work orders` */
    pluralWords: wordsOf(many),
    /** `workOrder` */
    camel: camelCase(one),
    /** `WorkOrder` */
    pascal: pascalCase(one),
    /** `workOrders`, which differs from `camel` even if the plural is the same as the singular. */
    list: one === many ? `all${pascalCase(one)}` : camelCase(many),
  }
}

/** "Cancel" alone is the link that leaves a form, and would share its translation. */
export const actionLabelOf = (name: string, { label }: { label?: string }, { words }: Names) =>
  label ?? capitalised(name === 'cancel' ? `cancel ${words}` : wordsOf(name))

/** What `expand` and GraphQL call the related records: `customer` for `customerId`, and `tags` for `tagIds`. */
export function relationNameOf(key: string, { isList }: Field, taken: string[]): string {
  const [, stem] = (isList ? /^(.+)Ids$/ : /^(.+)Id$/).exec(key) ?? []
  const suffix = isList ? 'Records' : 'Record'
  let name = stem ? (isList ? pluralOf(stem) : stem) : key + suffix
  while (taken.includes(name) || name in Object.prototype) name += suffix
  return name
}
