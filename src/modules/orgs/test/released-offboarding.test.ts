import { onEachDatabase, startApp } from '../../../../test/support/app.js'
import { restoreRelease } from '../../../../test/support/released.js'

onEachDatabase((emptyDatabase) => {
  test('removing an admin of format 3 disables their key, and lists what has no maker for review', async () => {
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const { org } = await restoreRelease('format-3', settings)
    const app = await startApp(settings)
    const [owner, key] = [app.as(org.owner), app.as({ accessToken: org.key.key })]
    const path = `/orgs/${org.id}`
    const listOf = async (what) => (await owner.get(`/api/v1${path}/${what}`).expect(200)).body.items
    await key.get(`/api/v1${path}`).expect(200)
    expect(await listOf('api-keys')).toMatchObject([{ enabled: true, createdByName: 'Hal' }])

    const removal = `${path}/members/${org.admin.user.id}/remove`
    const [disabled, toReview] = (await owner.get(removal).expect(200)).text.split('Check these yourself')
    expect(disabled).toContain('Sync')
    expect(toReview).toContain(org.invitation.email)
    const hasWebhooks = app.modules.some(({ name }) => name === 'webhooks')
    expect(toReview.includes(`/webhooks/${org.webhook.id}`)).toBe(hasWebhooks)

    await owner.post(removal).type('form').send({}).expect(303)
    await key.get(`/api/v1${path}`).expect(401)
    expect(await listOf('invitations')).toMatchObject([{ email: org.invitation.email, createdBy: null }])
    await owner.get(`${path}/invitations`).expect(200, /Maker not recorded/)
    if (hasWebhooks) expect(await listOf('webhooks')).toMatchObject([{ enabled: true, createdBy: null }])
  })
})
