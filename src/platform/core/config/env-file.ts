import { existsSync } from 'node:fs'
import { StartupError } from '../errors/startup-error.js'
import { readTextFile } from '../text/decode.js'

/**
 * Marks the values that come from `.env`. An unknown name there is probably a typo, unlike one in the process's
 * environment.
 */
export const IS_ENV_FILE = Symbol('is .env')

const NAME = String.raw`(?:export[ \t]+)?([\w.-]+)[ \t]*=`
const QUOTED = String.raw`[ \t]*(?:"([^"]*)"|'([^']*)')[ \t]*(?:#.*)?`
const BARE = String.raw`(?![ \t]*["'“”‘’])(.*)`
const ENTRY = String.raw`[ \t]*(?:#.*|${NAME}(?:${QUOTED}|${BARE}))?(?:\n|$)`

/**
 * Reads a `.env` file. Values are taken as written, and a line that can't be parsed stops the startup. The usual
 * parsers would skip such a line, cut `pass#word` short, and find a line break in "C:\new".
 */
export function readEnvFile(path = '.env'): Record<string, string> {
  const text = existsSync(path) ? readTextFile(path).replace(/\r\n?/g, '\n') : ''
  const values: Record<string, string> = {}
  const entry = new RegExp(ENTRY, 'y')

  for (let at = 0; at < text.length; at = entry.lastIndex) {
    const match = entry.exec(text)
    if (!match) {
      const line = text.slice(0, at).split('\n').length
      throw new StartupError(
        `${path}, line ${line}: write NAME=value, with the value bare or inside a pair of plain quotes`,
      )
    }
    const [, name, double, single, bare = ''] = match
    if (name) values[name] = double ?? single ?? bare.replace(/\s#.*/, '').trim()
  }
  return Object.defineProperty(values, IS_ENV_FILE, { value: true })
}
