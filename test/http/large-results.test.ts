import { setImmediate } from 'node:timers/promises'
import { asJson, jsonChunks } from '../../src/platform/core/text/json.js'
import { oneRoute, startApp } from '../support/app.js'
import { fc } from '../support/property.js'

test('a large value in chunks is the same JSON as the whole', () => {
  const leaf = fc.constantFrom('x'.repeat(140_000), undefined, null, NaN, 1, '"', new Date(0), () => {})
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.string(), tie('value'), { maxKeys: 3 }),
    ),
  }))
  fc.assert(
    fc.property(value, (each) => {
      const whole = JSON.stringify(each) ?? 'null'
      expect([...jsonChunks(each)].join('') === whole).toBe(true)
      expect(JSON.stringify(asJson(each)) === whole).toBe(true)
    }),
  )
})

test.each([
  ['json', (text) => JSON.parse(text).items.length],
  ['xml', (text) => text.split(`<body>${'\ufffd'.repeat(100_000)}</body>`).length - 1],
  ['text', (text) => text.split(`body: ${'\ufffd'.repeat(100_000)}\n`).length - 1],
])('the event loop is not blocked while a large result is rendered as %s', async (format, countItems) => {
  let ticks = 0
  async function countTicks({ res }) {
    for (; !res.headersSent; ticks++) await setImmediate()
  }
  const items = Array.from({ length: 40 }, () => ({ body: '\x01'.repeat(100_000) }))
  const app = await startApp(
    {},
    { modules: [oneRoute({ handle: ({ ctx }) => (countTicks(ctx), { items }) })] },
  )
  const response = await fetch(`${app.url}/a?format=${format}`, {
    headers: { 'Accept-Encoding': 'identity' },
  })
  expect(countItems(await response.text())).toBe(40)
  expect(ticks).toBeGreaterThan(2)

  const headers = { 'If-None-Match': response.headers.get('ETag') }
  expect((await fetch(`${app.url}/a?format=${format}`, { headers })).status).toBe(304)
})
