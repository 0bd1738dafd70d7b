import { hashOf } from '../../../platform/index.js'
import { onEachDatabase } from '../../../../test/support/app.js'
import { restoreRelease } from '../../../../test/support/released.js'
import { beforeMigration } from '../../identity/test/earlier-data.js'
import { startWithProviders, visitor } from './providers.js'

onEachDatabase((emptyDatabase) => {
  test("a provider that format 3 had linked signs in the account's owner, and not its earlier one", async () => {
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const { ann } = await restoreRelease('format-3', settings)
    await beforeMigration(settings, (collection) =>
      collection({ name: 'users' }).update(ann.user.id, { tenure: 1 }),
    )
    const { app, site, people, openId } = await startWithProviders(settings)

    // The recording has no link, since a link holds the URL of a running provider.
    async function signInLinkedAt(tenure) {
      const [issuer, subject] = [openId.url, `person-${tenure}`]
      people[subject] = { email: `${subject}@example.com`, email_verified: true }
      const id = hashOf(JSON.stringify([issuer, subject]))
      const link = { id, userId: ann.user.id, tenure, provider: 'oidc', issuer, subject, email: null }
      await app.store.collections()['oauth-links'].insert({ ...link, createdAt: ann.user.createdAt })
      const browser = visitor(site)
      await browser.signIn('/auth/oidc', { login: subject })
      return (await browser.me()).email
    }
    expect([await signInLinkedAt(1), await signInLinkedAt(0)]).toEqual([
      ann.user.email,
      'person-0@example.com',
    ])
  })
})
