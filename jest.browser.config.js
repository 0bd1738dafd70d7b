import base from './jest.config.js'

export default { ...base, testMatch: ['**/*.browser.test.ts'], testPathIgnorePatterns: [] }
