import { once } from 'node:events'
import { start, writer } from 'node:repl'
import type { App } from '../../app.js'
import { StartupError } from '../../platform/core/errors/startup-error.js'
import { createPendingCalls } from './pending-calls.js'
import { runPipedInput } from './piped-input.js'

/** `shallot console`. It resolves when the input has ended, and so have the calls that the input started. */
export async function runConsole({ services: { store }, modules }: App, args: string[]): Promise<void> {
  if (args.length > 0)
    throw new StartupError('console takes no arguments. To run a file: shallot console < script.js')

  const calls = createPendingCalls()
  const apis = modules.filter(({ api }) => api !== undefined).map(({ name, api }) => [name, api] as const)
  // The code shares the app's global scope, so that `instanceof` works on the objects that they exchange.
  Object.assign(globalThis, {
    collections: calls.track(store.collections()),
    modules: calls.track(Object.fromEntries(apis)),
    store: calls.track(store),
  })

  if (process.stdin.isTTY) {
    // Otherwise the REPL prints the proxies that track calls, and not just the objects behind them.
    writer.options.showProxy = false
    console.log('Use collections.<name>, modules.<name> and store. Tab completes a name, and Ctrl-D exits.')
    await once(start({ prompt: 'shallot> ', useGlobal: true, breakEvalOnSigint: true }), 'exit')
  } else {
    await runPipedInput()
  }
  await calls.settled()
}
