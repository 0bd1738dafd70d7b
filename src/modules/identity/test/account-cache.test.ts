import { startApp } from '../../../../test/support/app.js'
import { currentCall } from '../../../platform/core/async/call-context.js'
import { createAccounts } from '../application/accounts.js'

test('a lookup that gives up waiting for another caller does not cache an account that has changed since', async () => {
  const app = await startApp()
  const users = app.store.collection({ name: 'cached-users' })
  await users.insert({ id: 'ann', name: 'Old' })
  const getMany = (ids) =>
    currentCall.getStore().queuedReads > 0 ? new Promise(() => {}) : users.getMany(ids)
  const accounts = createAccounts(app, { accounts: { ...users, getMany } })
  const lookUpAs = (call) => currentCall.run(call, () => accounts.getMany(['ann']))

  const stuck = { caller: 'stuck', queuedReads: 1 }
  void lookUpAs(stuck)
  // The second caller waits for as long as the first has no queued reads.
  stuck.queuedReads = 0
  const waiting = lookUpAs({ caller: 'waiting', queuedReads: 0 })
  await users.update('ann', { name: 'New' })
  await app.events.publish({ name: 'cached-user.renamed', data: {}, tags: ['user:ann'] })
  stuck.queuedReads = 1

  await waiting
  expect(await accounts.get('ann')).toMatchObject({ name: 'New' })
})
