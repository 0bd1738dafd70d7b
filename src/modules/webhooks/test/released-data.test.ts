import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { runWaitingJobs, sourcesOf } from '../../../../test/support/released.js'
import { ALLOW, startReceiver, verify } from './receiver.js'

onEachDatabase((emptyDatabase) => {
  test.each(sourcesOf('format-3'))('the waiting deliveries in %s arrive, signed', async (_, load) => {
    const settings = await emptyDatabase()
    const { org, unsent } = await load(settings)
    const [app, receiver] = [await startApp({ ...settings, ...ALLOW, JOBS: 'off' }), await startReceiver()]
    const path = `/api/v1/orgs/${org.id}/webhooks/${org.webhook.id}`
    await app.as(org.owner).patch(path).send({ url: receiver.url }).expect(200)

    await runWaitingJobs(app)
    const received = receiver.requests.map((request) => verify(org.webhook.secret, request).data)
    expect(received.sort((a, b) => a.title.localeCompare(b.title))).toEqual([org.bill, unsent])
  })
})
