// `npm test` runs *.test.ts. The slow suites, *.browser.test.ts and *.shipping.test.ts, have scripts of their own.
const suite = /^test:(\w+)$/.exec(process.env.npm_lifecycle_event ?? '')?.[1]

export default {
  roots: ['src', 'test'],
  testRegex: suite ? `\\.${suite}\\.test\\.ts$` : '(?<!\\.browser|\\.shipping)\\.test\\.ts$',
  globalSetup: './test/support/check-tools.js',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  testTimeout: suite === 'shipping' ? 1_800_000 : 90_000,
  // Each test file loads the whole app anew, and jest does not give that memory back.
  workerIdleMemoryLimit: '1GB',
}
