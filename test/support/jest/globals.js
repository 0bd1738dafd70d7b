// Stands in for @jest/globals, which can be imported only in Jest's sandbox.
export const { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, jest, test } = globalThis
