import { existsSync } from 'node:fs'
import { basename } from 'node:path'
import { placeholdersOf } from '../../core/messages/message.js'
import { templatesIn } from './extract-messages.js'
import { filesIn, type ViewFolders } from './folders.js'
import { languageOfFile, readShippedMessages, type MessageFile, type Translation } from './message-files.js'

/** A file that replaces nothing is still in use if a route renders it, or one of the team's templates includes it. */
function unusedFiles({ custom, shippedPath, ofModules }: ViewFolders, views: string[]): string[] {
  const names = filesIn(custom)
    .map(([name]) => name)
    .filter((name) => !/^assets\/|^messages\.json$|\.md$|(^|\/)\./.test(name) && !languageOfFile(name))
    .filter((name) => !name.endsWith('.ejs') || !existsSync(shippedPath(name)))
    .filter((name) => !views.includes(name.replace(/\.ejs$/, '')))
  if (names.length === 0) return []

  const included = [custom, ...ofModules.values()]
    .flatMap(templatesIn)
    .flatMap(({ source }) => [...source.matchAll(/(include|locate)\(\s*['"`]([^'"`]+)/g)])
    .map(([, call, path = '']) => (call === 'locate' ? path : basename(path)).replace(/\.ejs$/, ''))
  return names.filter(
    (name) => ![name, basename(name)].some((each) => included.includes(each.replace(/\.ejs$/, ''))),
  )
}

const placeholdersIn = (translation: Translation = '') => placeholdersOf(JSON.stringify(translation))

function messageWarnings(files: MessageFile[], listMessages: () => string[]): string[] {
  if (files.every(({ translations }) => translations.size === 0)) return []
  const known = new Set(listMessages())
  const shipped = readShippedMessages().translations
  // One field's error, such as "password is required".
  const isKnown = (key: string) => known.has(key) || known.has(key.replace(/^[\w.[\]]+/, '{field}'))

  return files.flatMap(({ name, translations }) =>
    [...translations].flatMap(([key, translation]) => {
      const where = `views/custom/${name}: "${key}"`
      if (!isKnown(key)) return `${where} matches no message. \`shallot messages\` lists them`
      const given = [...placeholdersOf(key), ...placeholdersIn(shipped.get(key))]
      return [...new Set(placeholdersIn(translation))]
        .filter((placeholder) => !given.includes(placeholder))
        .map((placeholder) => `${where} has no placeholder {${placeholder}}, but its replacement uses one`)
    }),
  )
}

/**
 * Warns of overrides that have no effect: a typo, or something that a later release has renamed. `views` are the
 * templates that routes render.
 */
export const overrideWarnings = (
  folders: ViewFolders,
  files: MessageFile[],
  views: string[],
  listMessages: () => string[],
) => [
  ...unusedFiles(folders, views).map(
    (name) => `views/custom/${name} matches no template, and no template includes it`,
  ),
  ...messageWarnings(files, listMessages),
]
