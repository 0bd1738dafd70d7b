import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf, StartupError } from '../../core/errors/startup-error.js'
import { readTextFile } from '../../core/text/decode.js'
import { VIEWS, type ViewFolders } from './folders.js'

/** A missing or empty file gives `undefined`. */
function readJson(path: string): unknown {
  if (!existsSync(path)) return undefined
  const text = readTextFile(path)
  try {
    return text.trim() ? JSON.parse(text) : undefined
  } catch (error) {
    throw new StartupError(`${path} is not valid JSON: ${messageOf(error)}`)
  }
}

/** Reads the team's `messages.json`. An empty replacement counts as none. */
export function readOverrides({ custom }: ViewFolders): Map<string, string> {
  const path = join(custom, 'messages.json')
  const json = readJson(path) ?? {}
  if (typeof json !== 'object' || Array.isArray(json)) {
    throw new StartupError(`${path} must be an object, such as { "Sign in": "Logg inn" }`)
  }
  const overrides = new Map<string, string>()
  for (const [message, replacement] of Object.entries(json)) {
    if (typeof replacement !== 'string') {
      throw new StartupError(`${path}: the replacement for ${JSON.stringify(message)} must be a string`)
    }
    if (replacement) overrides.set(message, replacement)
  }
  return overrides
}

/**
 * Reads every `translatable.json`. They list the messages that reach a page or an email from code, such as form errors
 * and flash messages, and so can't be found by reading the templates.
 */
export function readTranslatable({ ofModules }: ViewFolders): string[] {
  return [VIEWS, ...ofModules.values()].flatMap((folder) => {
    const path = join(folder, 'translatable.json')
    const json = readJson(path) ?? []
    if (Array.isArray(json) && json.every((message) => typeof message === 'string')) return json
    throw new StartupError(`${path} must be an array of strings`)
  })
}
