import { existsSync } from 'node:fs'
import { StartupError } from '../errors/startup-error.js'
import { readTextFile } from '../text/decode.js'

export type Source = Record<string, string | undefined>

/**
 * The sources of settings, such as the process's environment and `.env`. Earlier sources win, and an empty value
 * counts as unset.
 */
export class Environment {
  // Private, so that printing a config shows none of the process's other variables.
  readonly #sources: Source[]

  constructor(sources: Source[]) {
    this.#sources = sources
  }

  variable(name: string): string | undefined {
    return this.#sources.map((source) => source[name]).find((value) => value?.trim())
  }

  isSet(name: string): boolean {
    return Boolean(this.variable(name) ?? this.variable(`${name}_FILE`))
  }

  namesInFile(): string[] {
    const files = this.#sources.filter((source) => IS_ENV_FILE in source)
    return files.flatMap((file) => Object.keys(file).filter((name) => file[name]?.trim()))
  }

  /** A setting's value: the environment variable, or else the content of the file that `<name>_FILE` names. */
  setting(name: string): string | undefined {
    const value = this.variable(name)
    // Secret stores often add a line break.
    if (value) return withoutLineBreak(value)

    const path = this.variable(`${name}_FILE`)
    if (!path) return undefined
    // An error leaves the path out, since someone may have put the secret itself there by mistake.
    const content = withoutLineBreak(readTextFile(path.trim(), `${name}_FILE names a file that`))
    if (!content.trim()) throw new StartupError(`${name}_FILE names a file that is empty`)
    return content
  }
}

const withoutLineBreak = (text: string) => text.replace(/[\r\n]+$/, '')

/**
 * Marks the values that come from `.env`. An unknown name there is probably a typo, unlike one in the process's
 * environment.
 */
const IS_ENV_FILE = Symbol('is .env')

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
