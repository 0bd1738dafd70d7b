import { Recoverable, start } from 'node:repl'
import { PassThrough } from 'node:stream'
import { inspect } from 'node:util'
import { linesOf, statementsOf } from './statements.js'

/**
 * Runs standard input one statement at a time, and prints each value. It stops at the first error, and sets the
 * exit code. The input is not piped to Node's REPL, which would start each line while the last is still awaiting.
 */
export async function runPipedInput(): Promise<void> {
  const input = process.stdin.pipe(new PassThrough({ encoding: 'utf8' }))
  const reported = new Set<unknown>()
  let endStatement = (): void => undefined

  function fail(error: unknown): string {
    // The REPL may report one error twice.
    if (!reported.has(error)) console.error('Uncaught', error)
    reported.add(error)
    process.exitCode = 1
    process.stdin.unpipe(input)
    input.end()
    endStatement()
    return ''
  }

  // Only its `eval` is used, which supports `await` and `import()`, and keeps variables between statements. That
  // passes what is thrown to `writer`, and not to its callback.
  const repl = start({
    input: new PassThrough(),
    output: new PassThrough().resume(),
    useGlobal: true,
    writer: fail,
  })

  async function print(result: unknown): Promise<void> {
    const value = await result
    if (value === undefined) return
    console.log(inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null }))
  }

  const run = (code: string) =>
    new Promise<void>((resolve) => {
      endStatement = resolve
      repl.eval(code, repl.context, 'stdin', (error, result) => {
        if (error === null) print(result).then(resolve, fail)
        else fail(error instanceof Recoverable ? error.err : error)
      })
    })

  for await (const statement of statementsOf(linesOf(input))) {
    if (process.exitCode) break
    await run(statement)
  }
  process.stdin.destroy()
}
