import Koa from 'koa'
import { route } from '../../src/index.js'
import { useLinearQueryParser } from '../../src/platform/transports/http/request/query.js'
import { moduleOf, startApp } from '../support/app.js'
import { fc } from '../support/property.js'

const [original, changed] = [new Koa(), new Koa()]
useLinearQueryParser(changed)
const contextOf = (koa, query) => koa.createContext({ url: `/?${query}`, headers: {} }, {})

test("ctx.query has the same values as with Koa's own parser", () => {
  const unit = fc.constantFrom(
    ...'ab1=&&+?[]%é',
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

// Koa's own parser takes over a second for each of these requests, so the test's time limit finds it.
test('a URL with 7,000 parameters is read whole, and quickly', async () => {
  const count = route({
    method: 'GET',
    path: '/count',
    summary: 'Count',
    access: 'public',
    handle: ({ ctx }) => ({ count: ctx.query.a.length }),
  })
  const app = await startApp({}, { modules: [moduleOf(() => ({ routes: [count] }))] })
  for (let n = 0; n < 150; n++) {
    const response = await fetch(`${app.url}/count?${'a&'.repeat(7000)}`)
    expect(await response.json()).toEqual({ count: 7000 })
  }
})
