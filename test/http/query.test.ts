import { jest } from '@jest/globals'
import Koa from 'koa'
import { useLinearQueryParser } from '../../src/platform/transports/http/request/query.js'
import { oneRoute, startApp } from '../support/app.js'
import { fc } from '../support/property.js'

const [original, changed] = [new Koa(), new Koa()]
useLinearQueryParser(changed)
const contextOf = (koa, query) => koa.createContext({ url: `/?${query}`, headers: {} }, {})

test("ctx.query has the same values as with Koa's own parser", () => {
  // Only ASCII, since Node's server refuses any other URL.
  const unit = fc.constantFrom(
    ...'ab1=&&+?[]%',
    '%41',
    '%c3',
    '%a9',
    '%26',
    '%f0%9f',
    '__proto__',
    'toString',
  )
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 20 }), (query) => {
      const [actual, expected] = [changed, original].map((koa) => Object.entries(contextOf(koa, query).query))
      expect(actual).toEqual(expected)
    }),
    { numRuns: 2000 },
  )
})

test('middleware can change ctx.query, or replace it', () => {
  const ctx = contextOf(changed, 'a=1')
  ctx.query.b = '2'
  expect(ctx.request.query).toEqual({ a: '1', b: '2' })
  ctx.query = { c: ['3', '4'] }
  expect([ctx.url, ctx.query]).toEqual(['/?c=3&c=4', { c: ['3', '4'] }])
})

test('a URL with 7,000 parameters is read whole, without a search for each', async () => {
  const app = await startApp(
    {},
    { modules: [oneRoute({ handle: ({ ctx }) => ({ count: ctx.query.a.length }) })] },
  )
  // Koa's own parser calls this once for each parameter, and each call reads them all.
  const search = jest.spyOn(URLSearchParams.prototype, 'getAll')
  const response = await fetch(`${app.url}/a?${'a&'.repeat(7000)}`)
  expect([await response.json(), search.mock.calls.length]).toEqual([{ count: 7000 }, 0])
  search.mockRestore()
})
