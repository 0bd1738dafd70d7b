import { existsSync } from 'node:fs'
import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { sourcesOf } from '../../../../test/support/released.js'

const withOrgs = existsSync('src/modules/orgs') ? test : test.skip

onEachDatabase((emptyDatabase) => {
  withOrgs.each(sourcesOf('format-3'))("%s has its organisation's audit log", async (_, load) => {
    const settings = await emptyDatabase()
    const { org } = await load(settings)
    const owner = (await startApp({ ...settings, JOBS: 'off' })).as(org.owner)
    const [newest, ...earlier] = (await owner.get(`/api/v1/orgs/${org.id}/audit`).expect(200)).body.items
    expect(newest.event).toBe('sample-bill.created')
    expect(earlier).toMatchObject(org.audit)
    expect(earlier.length).toBeGreaterThan(5)
  })
})
