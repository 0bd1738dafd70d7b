import { setTimeout as wait } from 'node:timers/promises'
import { Script } from 'node:vm'
import { StartupError } from '../../platform/core/errors/startup-error.js'

const MAX_STATEMENT_LENGTH = 1024 * 1024
/** After so long with no input, a complete statement runs. Its sender may be waiting for the result. */
const IDLE_MS = 200

/**
 * A line that can only continue the one before it, such as `.map(…)` or `else`. Unlike in a script, a line that
 * starts with `(` or `[` is a new statement, as it is at a prompt.
 */
const CONTINUATION =
  /^\s*(\.(?!\d)|[?:,*%=<>&|^]|!=|\+(?!\+)|-(?!-)|\/ |(else|catch|finally|in|instanceof)\b(?!\$))/
const BLANK_OR_COMMENT = /^\s*(\/\/|\/\*|$)/

/**
 * Splits text into lines. Node's `readline` would buffer a line of any length. Here one that is too long is yielded
 * unfinished, for `statementsOf` to refuse.
 */
export async function* linesOf(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = ''
  for await (const chunk of chunks) {
    const lines = (rest + chunk).split(/\r?\n/)
    rest = lines.pop() ?? ''
    yield* lines
    if (rest.length > MAX_STATEMENT_LENGTH) break
  }
  if (rest) yield rest
}

function isComplete(code: string): boolean {
  // This saves compiling a long list again for each of its lines.
  if (code.trimEnd().endsWith(',')) return false
  try {
    new Script(`async () => {${code}\n}`)
    return code.trim() !== ''
  } catch {
    return false
  }
}

/**
 * Groups lines of JavaScript into statements, up to the end or to the line `.exit`. Code with a syntax error never
 * becomes complete, so it is yielded last, together with all that follows it.
 */
export async function* statementsOf(input: AsyncIterable<string>): AsyncGenerator<string> {
  const lines = input[Symbol.asyncIterator]()
  let code = ''
  for (;;) {
    const next = lines.next()
    if ((await isIdle(next)) && isComplete(code)) {
      yield code
      code = ''
    }
    const result = await next
    if (result.done) break
    const line = result.value
    if (line.trim() === '.exit' && (!code.trim() || isComplete(code))) break

    if (!CONTINUATION.test(line) && !BLANK_OR_COMMENT.test(line) && isComplete(code)) {
      yield code
      code = ''
    }
    code += `${line}\n`
    if (code.length > MAX_STATEMENT_LENGTH) {
      throw new StartupError(
        `A statement is longer than ${MAX_STATEMENT_LENGTH} characters, or has a syntax error. It starts with: ${code.slice(0, 100)}`,
      )
    }
  }
  if (code.trim()) yield code
}

async function isIdle(next: Promise<unknown>): Promise<boolean> {
  const timer = new AbortController()
  try {
    return await Promise.race([next.then(() => false), wait(IDLE_MS, true, { signal: timer.signal })])
  } finally {
    timer.abort()
  }
}
