// Jest's sandbox loads the whole app again for each test file, which takes longer than most files' tests. So Node
// imports the files here, and a worker loads the app and its packages once. Tests and their helpers still load afresh.
import { readFileSync } from 'node:fs'
import Module from 'node:module'
import { pathToFileURL } from 'node:url'
import { ModernFakeTimers } from '@jest/fake-timers'
import circus from 'jest-circus/runner'
import { resolve } from './import-hooks.js'

/** `expect` and the test's own code must agree on these, as in `expect.any(String)`. */
const BUILT_INS = { Array, BigInt, Boolean, Error, Function, Number, Object, RegExp, String, Symbol }

/** `slowTest` and `describeWith` put this mark in a name. */
const CASES = { quick: '^(?![^]*\\[slow\\])[^]*?', slow: '^(?=[^]*\\[slow\\])[^]*?' }

let files = 0

async function importOutsideSandbox(path, environment, runtime) {
  if (files++ === 0) {
    ;(await import('tsx/esm/api')).register()
    // With `register`, every import waits for another thread.
    if (Module.registerHooks) Module.registerHooks({ resolve })
    else Module.register('./import-hooks.js', import.meta.url)
  }
  const { jest, ...globals } = runtime.requireModuleOrMock(path, '@jest/globals')
  Object.assign(globalThis, globals, { jest, console: environment.global.console })
  await import(`${pathToFileURL(path)}?file=${files}`)
}

/** Coverage and module mocks are features of the sandbox. In one process, a watch would keep running the old code. */
const needsSandbox = ({ collectCoverage, runInBand, watch, watchAll }, path) =>
  collectCoverage ||
  (runInBand && (watch || watchAll)) ||
  /\bjest\.(unstable_mockModule|mock)\(/.test(readFileSync(path, 'utf8'))

export default async function runFile(globalConfig, config, environment, runtime, path, ...rest) {
  const { cases, sandbox } = config.testEnvironmentOptions
  const filter = cases && !path.endsWith('.slow.test.ts') ? CASES[cases] : ''
  const testNamePattern = `${filter}(?:${globalConfig.testNamePattern ?? ''})`
  const run = () =>
    circus.default({ ...globalConfig, testNamePattern }, config, environment, runtime, path, ...rest)
  if (sandbox || needsSandbox(globalConfig, path)) return run()

  const { console } = globalThis
  // Jest knows only the source maps of its sandbox, and Node knows those of tsx.
  Error.prepareStackTrace = undefined
  Object.assign(environment.global, BUILT_INS)
  environment.fakeTimersModern = new ModernFakeTimers({ config, global: globalThis })
  runtime.unstable_importModule = (file) => importOutsideSandbox(file, environment, runtime)
  try {
    return await run()
  } finally {
    environment.moduleMocker.restoreAllMocks()
    environment.fakeTimersModern.useRealTimers()
    globalThis.console = console
  }
}
