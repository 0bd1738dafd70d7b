import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { getHeapStatistics } from 'node:v8'

/** `npm run setup` renames the package. A product's `npm test` leaves out the platform's tests. */
const isStarter =
  JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8')).name === 'shallot'

const project = (displayName, files, { cases, sandbox, ...options } = {}) => ({
  displayName,
  roots: ['src', 'test'],
  testRegex: files.source,
  // A built front end may have any files, such as a package.json or tests of its own.
  modulePathIgnorePatterns: ['<rootDir>/src/modules/[^/]+/public/'],
  testRunner: './test/support/jest/run-file.js',
  testEnvironmentOptions: { cases, sandbox, globalsCleanup: 'off' },
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  ...options,
})

const PLAIN = /(?<!\.slow|\.browser|\.shipping)\.test\.ts$/

export default {
  // No case runs in two projects.
  projects: [
    project('quick', PLAIN, { cases: 'quick', roots: isStarter ? ['src', 'test'] : ['src'] }),
    ...(isStarter ? [] : [project('platform', PLAIN, { cases: 'quick', roots: ['test'] })]),
    project('slow', /(?<!\.browser|\.shipping)\.test\.ts$/, {
      cases: 'slow',
      testPathIgnorePatterns: ['<rootDir>/test/faults/'],
      globalSetup: './test/support/jest/setup-servers.js',
    }),
    project('faults', /\.slow\.test\.ts$/, {
      roots: ['test/faults'],
      globalSetup: './test/support/jest/setup-servers.js',
    }),
    project('browser', /\.browser\.test\.ts$/),
    project('shipping', /\.shipping\.test\.ts$/, { sandbox: true }),
  ],
  // By default Jest leaves one core idle. A worker waits for a third of its time or more, so one extra keeps all busy.
  maxWorkers: Math.min(availableParallelism() + 1, 8),
  globalSetup: './test/support/jest/setup.js',
  globalTeardown: './test/support/jest/teardown.js',
  testTimeout: 90_000,
  // A worker keeps each test file that it has run, and a new one has to load the app again.
  workerIdleMemoryLimit: Math.floor(getHeapStatistics().heap_size_limit * 0.45),
  // On a busy machine, a worker with that much memory needs more than the default 500 ms to exit.
  workerGracefulExitTimeout: 10_000,
}
