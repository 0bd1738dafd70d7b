import { availableParallelism } from 'node:os'

const script = process.env.npm_lifecycle_event

/** The files that each script runs. `npm test` also leaves out what needs a server: see test/support/check-tools.js. */
const FILES = {
  test: /(?<!\.slow|\.browser|\.shipping)\.test\.ts$/,
  'test:all': /(?<!\.browser|\.shipping)\.test\.ts$/,
  'test:browser': /\.browser\.test\.ts$/,
  'test:shipping': /\.shipping\.test\.ts$/,
}

export default {
  roots: ['src', 'test'],
  // A built front end may have any files, such as a package.json or tests of its own.
  modulePathIgnorePatterns: ['<rootDir>/src/modules/[^/]+/public/'],
  testRegex: (FILES[script] ?? FILES['test:all']).source,
  // By default Jest leaves one core idle, which is half of a two-core machine. A shipping test runs whole suites
  // itself, so only two of those run at a time.
  maxWorkers: script === 'test:shipping' ? 2 : Math.min(availableParallelism(), 8),
  globalSetup: './test/support/check-tools.js',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  testTimeout: script === 'test:shipping' ? 1_800_000 : 90_000,
  // Each test file loads the whole app again, and Jest does not free that memory.
  workerIdleMemoryLimit: '1GB',
  // On a busy machine, a worker with that much memory needs more than the default 500 ms to exit.
  workerGracefulExitTimeout: 10_000,
}
