export default {
  roots: ['src', 'test'],
  testMatch: ['**/*.test.ts'],
  testPathIgnorePatterns: ['\\.browser\\.test\\.ts$'],
  globalSetup: './test/support/check-tools.js',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  testTimeout: 60_000,
  // Each test file loads the whole app anew, and jest does not give that memory back.
  workerIdleMemoryLimit: '1GB',
}
