import { existsSync } from 'node:fs'
import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { sourcesOf } from '../../../../test/support/released.js'

const withOrgs = existsSync('src/modules/orgs') ? test : test.skip

onEachDatabase((emptyDatabase) => {
  withOrgs.each(sourcesOf('format-3'))("%s has its organisation's audit log", async (_, load) => {
    const settings = await emptyDatabase()
    const { org } = await load(settings)
    const app = await startApp({ ...settings, JOBS: 'off' })
    const owner = app.as(org.owner)
    const [newest, ...earlier] = (await owner.get(`/api/v1/orgs/${org.id}/audit`).expect(200)).body.items
    expect(newest.event).toBe('sample-bill.created')
    expect(earlier).toMatchObject(org.audit)
    expect(earlier.length).toBeGreaterThan(5)

    const { id, name } = (await owner.get('/api/v1/users/me').expect(200)).body
    const byOwner = earlier.filter(({ actorId }) => actorId === id)
    expect(new Set(byOwner.map(({ actorName }) => actorName))).toEqual(new Set([name]))
    for (const event of ['org.created', 'org.member-added', 'org.api-key-created'])
      expect(earlier.find((entry) => entry.event === event).targetName).toEqual(expect.any(String))
    expect((await owner.get(`/orgs/${org.id}/audit`).expect(200)).text).toContain('created')

    await app.runJobs()
    const { items } = (await owner.get(`/api/v1/orgs/${org.id}/audit`).query({ q: name })).body
    expect(items).toEqual(expect.arrayContaining(byOwner))
  })
})
