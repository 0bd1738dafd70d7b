import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { readTextFile } from '../../core/text/decode.js'
import { filesIn, VIEWS, type ViewFolders } from './folders.js'
import { readShippedMessages } from './message-files.js'

const PLATFORM = fileURLToPath(new URL('../..', import.meta.url))
/** The platform's code that speaks only to programs and operators. */
const NOT_FOR_PAGES =
  /^(core\/config|services\/backup|transports\/(graphql|websocket|openapi|http\/connection))\//
const NOT_CODE = ['test', 'views', 'public', 'node_modules']

/** A string literal with nothing interpolated. */
const STRING = /\s*(?<quote>['"`])(?<text>(?:\\.|(?!\k<quote>|\$\{)[^\\\n])+)\k<quote>(?!\s*\+)/.source
const after = (start: RegExp) => new RegExp(`(?:${start.source})${STRING}`, 'g')

type Finder = [pattern: RegExp, toKey?: (text: string, field?: string) => string]

/** `label`, `hint` and `verb` are the options that the shared partials pass to `t`. */
const IN_TEMPLATES: Finder[] = [[after(/\bt\(|\b(?:label|hint|verb):/)]]

const IN_CODE: Finder[] = [
  [after(/\b(?:t|msg|unavailable)\(|\b(?:flash|subject|hint):|\b(?:AppError|super)\(\s*['"][A-Z_]+['"],/)],
  [after(/\bnotFound\(/), (text) => `No such ${text}`],
  [after(/\bunreadable\(/), (text) => `{field} ${text}`],
  [
    after(/\bfield(?::\s*['"](?<field>[\w.]+)['"])?,\s*message:/),
    (text, field) => (field && text.startsWith(`${field} `) ? `{field}${text.slice(field.length)}` : text),
  ],
  // The error of any field, and a schema's own message.
  [after(/(?=['"`]\{(?:field|\{?#label\}?)\} )/), (text) => text.replace(/^\S+/, '{field}')],
]

const keysIn = (source: string, finders: Finder[]) =>
  finders.flatMap(([pattern, toKey = (text: string) => text]) =>
    [...source.matchAll(pattern)].map(({ groups: { text = '', field } = {} }) =>
      toKey(text.replace(/\\(.)/g, '$1'), field),
    ),
  )

/** The source of each template under a folder, by its name. */
export const templatesIn = (folder: string) =>
  filesIn(folder)
    .filter(([name]) => name.endsWith('.ejs'))
    .map(([name, path]) => ({ name, source: readTextFile(path) }))

/** The source or the build, without the comments and their examples. */
const codeIn = (folder: string, isLeftOut = (_name: string) => false) =>
  filesIn(folder, NOT_CODE)
    .filter(([name]) => /(?<!\.d)\.[jt]s$/.test(name) && !isLeftOut(name))
    .map(([, path]) => readTextFile(path).replace(/^\s*(\/\*\*|\*|\/\/).*$/gm, ''))

/** Lists every message that `messages.json` can replace. `registered` are those that are made up at startup. */
export function listMessages({ ofModules, custom }: ViewFolders, registered: string[]): string[] {
  const templates = [
    ...templatesIn(VIEWS).filter(({ name }) => !name.startsWith('custom/')),
    ...[...ofModules.values(), custom].flatMap(templatesIn),
  ]
  const code = [
    ...codeIn(PLATFORM, (name) => NOT_FOR_PAGES.test(name)),
    ...[...ofModules.values()].flatMap((views) => codeIn(dirname(views))),
  ]
  const all = new Set([
    ...templates.flatMap(({ source }) => keysIn(source, IN_TEMPLATES)),
    ...code.flatMap((source) => keysIn(source, IN_CODE)),
    ...readShippedMessages().translations.keys(),
    ...registered,
  ])
  return [...all].filter(Boolean).sort((a, b) => a.localeCompare(b, 'en'))
}
