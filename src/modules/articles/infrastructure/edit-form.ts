import { hashOf } from '../../../platform/index.js'
import type { Content } from '../domain/article.js'

type Values = Record<string, string | undefined>

const FIELDS = ['title', 'body', 'tags', 'status'] as const
type Entries = Record<(typeof FIELDS)[number], string>

export const toContent = ({ title, body, status, tags = '' }: Values) => ({
  title,
  body,
  status,
  tags: tags
    .split(',')
    .map((tag) => tag.trim())
    .filter(Boolean),
})

/** What a browser posts if nobody touches the form. An input of one line drops line breaks. */
const entriesOf = ({ title, body, tags, status }: Content): Entries => ({
  title: title.replace(/[\r\n]/g, ''),
  body: body.replace(/\r\n?/g, '\n'),
  tags: tags.join(', ').replace(/[\r\n]/g, ''),
  status,
})

/** `opened` has a hash of each field, so that a conflict can tell who has changed what. */
export function valuesOf(article: Content & { version: number }) {
  const entries = entriesOf(article)
  const opened = FIELDS.map((name) => hashOf(entries[name])).join()
  return { ...entries, version: `${article.version}`, opened }
}

/** Only the fields that were edited. A tag from the API may contain a comma, and must not be split at it. */
export function changesIn(values: Values, article: Content) {
  const [content, saved] = [toContent(values), entriesOf(article)]
  const edited = FIELDS.filter((name) => values[name] !== saved[name])
  return Object.fromEntries(edited.map((name) => [name, content[name]]))
}

/**
 * The form to show when someone else has saved first: this user's changes, and the other's in the rest. `theirs` has
 * the other's version of each field that both have changed.
 */
export function mergeEdits(mine: Values, article: Content & { version: number }) {
  const [values, opened] = [valuesOf(article), mine.opened?.split(',', FIELDS.length) ?? []]
  const theirs: Partial<Entries> = {}
  for (const [at, name] of FIELDS.entries()) {
    const [own, saved] = [mine[name], values[name]]
    if (own === undefined || own === saved || hashOf(own) === opened[at]) continue
    if (hashOf(saved) !== opened[at]) theirs[name] = saved
    values[name] = own
  }
  return { values, theirs }
}
