import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { generatedBy, sourcesOf } from '../../../../test/support/released.js'

const modules = await generatedBy('format-3', ['sample-clients', 'sample-bills'])

onEachDatabase((emptyDatabase) => {
  test.each(sourcesOf('format-3'))(
    '%s has its organisation, which its generated modules serve',
    async (_, load) => {
      const settings = await emptyDatabase()
      const { org, unsent } = await load(settings)
      const app = await startApp({ ...settings, JOBS: 'off' }, { modules })
      const [owner, path] = [app.as(org.owner), `/api/v1/orgs/${org.id}`]

      for (const as of [owner, app.as(org.admin), app.as({ accessToken: org.key.key })])
        expect((await as.get(`${path}/sample-bills`).expect(200)).body.items).toEqual([unsent, org.bill])
      await owner.get(`${path}/sample-clients/${org.client.id}`).expect(200, org.client)
      await owner.delete(`${path}/sample-clients/${org.client.id}`).expect(409)
      await owner.get(`/orgs/${org.id}/sample-bills`).expect(200, /Müller &amp; Söhne/)

      const [stored] = (
        await app.store.forMigrations().collection({ name: 'org-invitations' }).page({}, { limit: 1 })
      ).items
      expect(Date.parse(stored.keptUntil) - Date.parse(stored.expiresAt)).toBe(30 * 86_400_000)
      expect(stored.mailbox).toBe(org.invitation.email)
      if (settings.MONGODB_URL) {
        const row = await app.store.mongo.collection('org-invitations').findOne({ _id: stored.id })
        expect(row._expires).toEqual(new Date(stored.keptUntil))
      }

      const invited = await app.register({ email: org.invitation.email })
      await invited
        .post('/api/v1/invitations/accept')
        .send({ token: org.invitation.token })
        .expect(200, { id: org.id, name: 'Acme', timeZone: 'UTC', requireTwoFactor: false, role: 'admin' })
    },
  )
})
