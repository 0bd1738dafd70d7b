import { format, resolveConfig } from 'prettier'
import type { Export, Member } from './read-exports.js'

const NOTICE =
  '<!-- Generated from the doc comments by `npm run reference`. Edit those, and not this page. -->'

/** A comment's first sentence, without its example. A full stop inside code does not end it. */
const summaryOf = (comment: string) =>
  /^(?:``.*?``|`.*?`|[^`])*?(?=, as in |\.(?: |$)|$)/.exec(comment.replace(/\s+/g, ' '))?.[0] ?? ''

const linkTo = ({ name, file }: Export) => `[\`${name}\`](../../${file})`

const codeOf = ({ name }: Member) => `\`${name}\``
const named = (name: string, all: Export[]) => all.find((each) => each.name === name)!

function table<T extends Member>(rows: T[], label: (row: T) => string): string {
  const lines = rows.map((row) => `| ${label(row)} | ${summaryOf(row.comment).replaceAll('|', '\\|')} |`)
  return ['| Name | Purpose |', '| - | - |', ...lines].join('\n')
}

function exportsPage(all: Export[]): string[] {
  const platform = named('Platform', all)
  const section = (heading: string) => {
    const values = all.filter((each) => each.heading === heading && !each.isType)
    const types = all.filter((each) => each.heading === heading && each.isType)
    return [
      `## ${heading}`,
      values.length > 0 ? table(values, linkTo) : '',
      types.length > 0 ? `Types: ${types.map(linkTo).join(', ')}.` : '',
    ]
  }
  return [
    '# Exports',
    "Everything that a module can import from `'../../platform/index.js'`, by task. For options and examples, hover over a name in your editor, or follow its link to the doc comment.",
    '## Services',
    `These are not imported. A module's \`setup\` receives them, as its ${linkTo(platform)}.`,
    table(platform.members, codeOf),
    ...[...new Set(all.map(({ heading }) => heading))].flatMap(section),
  ]
}

function routeOptionsPage(all: Export[]): string[] {
  const [shared, route] = [named('RouteOptions', all), named('Route', all)]
  const more = route.members.filter(({ name }) => !shared.members.some((other) => other.name === name))
  return [
    '# Route options',
    `For defaults and details, hover over an option in your editor, or read ${linkTo(shared)}.`,
    '## Options of expose() and route()',
    table(shared.members, codeOf),
    '## More options of route()',
    table(more, codeOf),
  ]
}

/** The text of each generated page, by its path. */
export async function renderReference(all: Export[]): Promise<Record<string, string>> {
  const pages = {
    'docs/reference/exports.md': exportsPage(all),
    'docs/reference/route-options.md': routeOptionsPage(all),
  }
  const texts: Record<string, string> = {}
  for (const [filepath, blocks] of Object.entries(pages)) {
    texts[filepath] = await format([NOTICE, ...blocks].join('\n\n'), {
      ...(await resolveConfig(filepath)),
      filepath,
    })
  }
  return texts
}

/** The exports, and their options and members, that have no doc comment. */
export const undocumented = (all: Export[]) =>
  all.flatMap(({ name, comment, members }) => [
    ...(comment ? [] : [name]),
    ...members.filter((member) => !member.comment).map((member) => `${name}.${member.name}`),
  ])
