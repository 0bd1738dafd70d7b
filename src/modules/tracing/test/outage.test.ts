import { slowTest, startApp } from '../../../../test/support/app.js'
import { eventually } from '../../../../test/support/servers.js'
import { startCollector } from './collector.js'

const record = (app, name) => app.observation.begin({ kind: 'use case', name }, async () => {})
const warningsOf = (app) =>
  app.logs.filter(({ level, message }) => level === 'warn' && /spans/i.test(message))

slowTest('spans outlast a short outage, and each arrives once', async () => {
  const { spans, settings, find } = await startCollector({ statuses: [503] })
  const app = await startApp(settings)
  await record(app, 'early')
  await find('early')
  await app.stop()
  expect([spans.filter(({ name }) => name === 'early').length, warningsOf(app)]).toEqual([1, []])
})

slowTest('spans that the collector rejects are dropped with one warning, and hold up no others', async () => {
  const { spans, requests, settings, find } = await startCollector({ statuses: [400, 400] })
  const app = await startApp(settings)
  await app.get('/nowhere')
  await eventually(() => warningsOf(app).length > 0)
  await record(app, 'also rejected')
  await eventually(() => requests.length === 2)
  await record(app, 'accepted')
  await find('accepted')
  expect(spans.map(({ name }) => name)).not.toContain('GET')
  expect(warningsOf(app).map(({ message, traceId }) => [message, traceId])).toEqual([
    ['Spans are dropped: the collector does not take them', undefined],
  ])
})

test('spans that fill several batches all arrive, once', async () => {
  const { spans, settings } = await startCollector()
  const app = await startApp(settings)
  const count = () => spans.filter(({ name }) => name === 'busy').length
  for (let at = 0; at < 1024; at++) await record(app, 'busy')
  await eventually(() => count() >= 512)
  await app.stop()
  expect([count(), warningsOf(app)]).toEqual([1024, []])
})
