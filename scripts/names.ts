import pluralize from 'pluralize'
import { kebabCase, pluralOf } from '../src/platform/core/text/names.js'

/** Singulars that look like plurals. */
const SINGULAR = /(ss|sis)$|^(alias|atlas|bias|bonus|bus|campus|canvas|census|gas|lens|status|virus)$/
/** Endings that don't show the singular: `ideas` is a plural and `pancreas` is not, and `leaves` has two. */
const UNCLEAR = [
  /[aiu]s$|men$|^[^aeiouy]+s$/,
  /(ea|l|i|oa)ves$|([^eo]a|i)ches$|[^ao]uses$|(ook|own|elf|alor)ies$/,
  /^(agenda|axes|bases|chaos|cosmos|ethos|kudos|media|p?os)$/,
]
const IRREGULAR = /(people|children|men)$/

function singularOf(word: string): string | undefined {
  if (SINGULAR.test(word)) return word
  const stem = word.replace(/es$/, '')
  if (SINGULAR.test(stem)) return stem
  return UNCLEAR.some((ending) => ending.test(word)) ? undefined : pluralize.singular(word)
}

/** Latin and Greek words have two plurals, such as `indexes` and `indices`. */
const isOnlyPlural = (one: string, many: string) =>
  [one, `${one}s`, `${one}es`, one.replace(/y$/, 'ies'), one.replace(/is$/, 'es')].includes(many) ||
  many === one.replace(/fe?$/, 'ves') ||
  IRREGULAR.test(many)

/** The singular of a name that was typed in either form. It is `undefined` if that, or its plural, would be a guess. */
export function certainSingularOf(given: string): string | undefined {
  const [, start = '', word = ''] = /^(.*-)?(.*)$/.exec(kebabCase(given)) ?? []
  const singular = singularOf(word)
  if (!singular) return undefined
  const [one, many] = [start + singular, pluralOf(start + singular)]
  return isOnlyPlural(one, many) && [one, many].includes(start + word) ? one : undefined
}
