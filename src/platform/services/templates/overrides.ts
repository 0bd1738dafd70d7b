import { existsSync } from 'node:fs'
import { basename } from 'node:path'
import { readTextFile } from '../../core/text/decode.js'
import { filesIn, VIEWS, type ViewFolders } from './folders.js'
import { readOverrides, readTranslatable } from './message-files.js'
import { match, placeholdersOf, LANGUAGE_KEY } from './translator.js'

/** Finds `t('…')`, and the options that the shared partials pass to `t`, such as `label: '…'`. */
const MESSAGE = /(?:\bt\(|\b(?:label|hint|verb):)\s*(['"])((?:\\.|(?!\1)[^\\\n])+)\1/g

/** The source of each template under a folder, by its name. */
const templatesIn = (folder: string) =>
  filesIn(folder)
    .filter(([name]) => name.endsWith('.ejs'))
    .map(([name, path]) => ({ name, source: readTextFile(path) }))

/** Lists every message that `messages.json` can replace. `registered` has the page titles and the header's links. */
export function listMessages(folders: ViewFolders, registered: string[]): string[] {
  const inTemplates = [
    ...templatesIn(VIEWS).filter(({ name }) => !name.startsWith('custom/')),
    ...[...folders.ofModules.values(), folders.custom].flatMap(templatesIn),
  ].flatMap(({ source }) =>
    [...source.matchAll(MESSAGE)].map(([, , text = '']) => text.replace(/\\(.)/g, '$1')),
  )
  const all = new Set([...inTemplates, ...registered, ...readTranslatable(folders)])
  return [LANGUAGE_KEY, ...[...all].filter(Boolean).sort((a, b) => a.localeCompare(b, 'en'))]
}

/** A file that replaces nothing is still in use if a route renders it, or one of the team's templates includes it. */
function unusedFiles({ custom, shippedPath, ofModules }: ViewFolders, views: string[]): string[] {
  const names = filesIn(custom)
    .map(([name]) => name)
    .filter((name) => !/^assets\/|^messages\.json$|\.md$|(^|\/)\./.test(name))
    .filter((name) => !name.endsWith('.ejs') || !existsSync(shippedPath(name)))
    .filter((name) => !views.includes(name.replace(/\.ejs$/, '')))
  if (names.length === 0) return []

  const included = [custom, ...ofModules.values()]
    .flatMap(templatesIn)
    .flatMap(({ source }) => [...source.matchAll(/(?:include|locate)\(\s*['"`]([^'"`]+)/g)])
    .map(([, path = '']) => basename(path, '.ejs'))
  return names.filter((name) => !included.includes(basename(name, '.ejs')))
}

function messageWarnings(folders: ViewFolders, listMessages: () => string[]): string[] {
  const overrides = readOverrides(folders)
  if (overrides.size === 0) return []
  const known = new Set(listMessages())
  const patterns = readTranslatable(folders)

  return [...overrides].flatMap(([message, replacement]) => {
    const where = `views/custom/messages.json: "${message}"`
    if (!known.has(message) && !patterns.some((pattern) => match(pattern, message))) {
      return `${where} matches no message. \`shallot messages\` lists them`
    }
    return placeholdersOf(replacement)
      .filter((name) => !placeholdersOf(message).includes(name))
      .map((name) => `${where} has no placeholder {${name}}, but its replacement uses one`)
  })
}

/**
 * Warns of overrides that have no effect: a typo, or something that a later release has renamed. `views` are the
 * templates that routes render.
 */
export const overrideWarnings = (folders: ViewFolders, views: string[], listMessages: () => string[]) => [
  ...unusedFiles(folders, views).map(
    (name) => `views/custom/${name} matches no template, and no template includes it`,
  ),
  ...messageWarnings(folders, listMessages),
]
