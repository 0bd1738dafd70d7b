import { existsSync } from 'node:fs'
import { resolve, sep } from 'node:path'
import { Writable } from 'node:stream'
import { createApp, lazy, loadConfig, route } from '../../src/index.js'
import { client, TEST_SETTINGS } from './client.js'
import { contractOf } from './contract.js'
import { isMissing, SERVERS } from './jest/tools.js'
import { moduleIn } from './scratch.js'
import { atEnd, dataDir, emptyMongoUrl, tempDir } from './servers.js'

/** `npm test` leaves out the cases that have this mark in their name, and the project `slow` runs them. */
const markedSlow =
  (declare) =>
  (name, ...rest) =>
    declare(`${name} [slow]`, ...rest)

/** Like `describe`, but skipped unless these programs are on PATH. A suite that needs a server is slow. */
export function describeWith(...tools) {
  const declare = tools.some(isMissing) ? describe.skip : describe
  return tools.some((tool) => SERVERS.includes(tool)) ? markedSlow(declare) : declare
}

/** Like `test`, for a test that needs several seconds. `npm test` skips it, and `npm run test:all` runs it. */
export const slowTest = Object.assign(markedSlow(test), {
  each: (...table) => markedSlow(test.each(...table)),
})

/** Runs a suite on SQLite and on MongoDB. The suite gets a function that returns the settings for an empty database. */
export function onEachDatabase(suite) {
  describe('on SQLite', () => suite(async () => ({ DATA_DIR: dataDir() })))
  describeWith('mongod')('on MongoDB', () =>
    suite(async () => ({ DATA_DIR: dataDir(), MONGODB_URL: await emptyMongoUrl() })),
  )
}

/** Creates a module for one test from a `setup` function. */
export const moduleOf = (setup, { name = 'sample', migrations = [], settings = {} } = {}) => ({
  name,
  file: `${name}/module.ts`,
  definition: { setup, migrations, settings },
})

/**
 * A module with one public route, `GET /a`. `options` are added to the route, and `registration` to what the
 * module registers.
 */
export const oneRoute = (options = {}, registration = {}) =>
  moduleOf(() => ({
    routes: [
      route({ method: 'GET', path: '/a', summary: 'A', access: 'public', handle: () => ({}), ...options }),
    ],
    ...registration,
  }))

const contracts = new Map()

/**
 * The OpenAPI response checker for an app. Building one takes a third as long as starting the app, so that waits for
 * the first response. Apps with the same routes share it, unless the test adds modules.
 */
function contractFor({ routes }, { modules, modulesFolder }) {
  const check = lazy(() => {
    const key = modules || modulesFolder ? undefined : routes.map(({ path }) => path).join()
    if (contracts.has(key)) return contracts.get(key)
    const document = routes.find(({ path }) => path === '/openapi.json').handle({})
    const contract = contractOf(JSON.parse(JSON.stringify(document)))
    if (key) contracts.set(key, contract)
    return contract
  })
  return (...args) => check()(...args)
}

/** A module's own home page is served only in that module's tests, because the shipped tests expect the built-in one. */
function withoutHomePage(module) {
  const folder = resolve('src/modules', module.name) + sep
  const isInstalled = resolve(module.file).startsWith(folder)
  if (!isInstalled || expect.getState().testPath.startsWith(folder)) return module
  return {
    ...module,
    routes: module.routes?.filter(({ method, path }) => method !== 'GET' || path !== '/'),
    static: module.static?.filter(({ path }) => path !== '/'),
  }
}

/**
 * The whole service in this process, on a real port, with its log lines in `logs`. It ignores `views/custom`, so that
 * the shipped tests pass whatever a team overrides. To test overrides, give the option `customViews: 'views/custom'`.
 */
export async function startApp(settings = {}, options = {}) {
  const logs = []
  const logTo = new Writable({
    write: (chunk, _, done) => (
      logs.push(
        ...`${chunk}`
          .split('\n')
          .filter(Boolean)
          .map((line) => JSON.parse(line)),
      ),
      done()
    ),
  })
  // A test's module replaces a fork's module of the same name.
  const replaced = (options.modules ?? [])
    .map(({ name }) => name)
    .filter((name) => existsSync(`src/modules/${name}`))
  const config = loadConfig({
    DATA_DIR: dataDir(),
    ...TEST_SETTINGS,
    PORT: '0',
    SHUTDOWN_DRAIN_SECONDS: '0',
    SHUTDOWN_GRACE_SECONDS: '2',
    DISABLED_MODULES: replaced.join(),
    ...settings,
  })
  const app = await createApp(config, {
    logTo,
    customViews: tempDir(),
    adaptModule: withoutHomePage,
    dataDirLock: 'never',
    ...options,
  })
  atEnd(app.stop)
  const url = await app.listen()
  const check = contractFor(app, options)
  return {
    ...client(url, check),
    ...app.services,
    server: app.server,
    routes: app.routes,
    modules: app.modules,
    resources: app.resources,
    messages: app.messages,
    /** Runs the jobs that are due, or will be within `inSeconds`, and resolves when they have ended. */
    async runJobs(options?) {
      await app.services.deletions.idle()
      await app.services.mail.idle()
      await app.services.worker.runDue(options)
      // A job may have called `mail.send`.
      await app.services.mail.idle()
      await app.services.worker.runDue()
    },
    stop: app.stop,
    logs,
  }
}

/** Starts the service with only identity and these modules, so that a fork's own routes, such as `/`, are left out. */
export async function startWithOnly(modules, settings = {}, options = {}) {
  const identity = await moduleIn(process.cwd(), 'identity')
  return startApp(
    { DISABLED_MODULES: '', ...settings },
    { modulesFolder: tempDir(), modules: [identity, ...modules], ...options },
  )
}

/** An app for all the tests of a file or a `describe`. `settings` may be a function. */
export function useApp(settings = {}, options = {}) {
  const app = {} as Awaited<ReturnType<typeof startApp>>
  beforeAll(async () =>
    Object.assign(app, await startApp(typeof settings === 'function' ? await settings() : settings, options)),
  )
  return app
}

/** The security events that an app has logged so far. */
export async function securityEventsOf({ log, logs }) {
  await log.flush()
  return logs.filter(({ message }) => message === 'Security event')
}
