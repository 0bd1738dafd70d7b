import { readTextFile } from '../../core/text/decode.js'
import { filesIn } from './files.js'
import { VIEWS, type ViewFolders } from './folders.js'
import { readTranslatable } from './message-files.js'
import { LANGUAGE_KEY } from './translator.js'

/** Finds `t('…')`, and the options that the shared partials pass to `t`, such as `label: '…'`. */
const MESSAGE = /(?:\bt\(|\b(?:label|hint|verb):)\s*(['"])((?:\\.|(?!\1)[^\\\n])+)\1/g

/** The source of each template under a folder, by its name. */
export const templatesIn = (folder: string) =>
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
