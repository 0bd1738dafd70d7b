import { Writable } from 'node:stream'
import { setTimeout as wait } from 'node:timers/promises'
import { createLogger } from '../src/platform/core/log/logger.js'
import { withProgress } from '../src/platform/core/log/progress.js'
import { moduleOf, slowTest, startApp } from './support/app.js'

slowTest('a long migration logs that it is still running, and a short one does not', async () => {
  const migrations = [
    { name: 'short', up: async () => {} },
    { name: 'long', up: () => wait(2700) },
  ]
  const { logs } = await startApp({}, { modules: [moduleOf(() => ({}), { migrations })] })
  const named = logs.filter(({ message }) => message === 'Migrating').map(({ migration }) => migration)
  expect([...new Set(named)]).toEqual(['long'])
})

slowTest('work that blocks the event loop has its progress written while it blocks', async () => {
  let written = ''
  const log = createLogger('info', new Writable({ write: (chunk, _, done) => ((written += chunk), done()) }))
  await log.flush()
  const seen = await withProgress(log, 'Building', (report) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2100)
    report({ documents: 7 })
    return written
  })
  expect(JSON.parse(seen)).toMatchObject({ message: 'Building', documents: 7 })
})
