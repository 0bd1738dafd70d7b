import { moduleOf, onEachDatabase, startApp } from '../../../../test/support/app.js'
import { errorsIn, postForm, textOf, valuesIn } from '../../../../test/support/forms.js'
import { field } from '../../../platform/index.js'
import orgsModule from '../module.js'
import { newMember, newOwner } from './support.js'

const BILLING = {
  samplePlan: field.enum(['free', 'pro'], { default: 'free', readOnly: true }),
  samplePrefix: field.string({ optional: true, max: 5 }),
  sampleFee: field.money('EUR', { default: 500 }),
}

/** Each group is a module of its own. */
async function start(settings, groups, more = (_orgs, _defined) => {}) {
  const defined = {}
  const modules = Object.entries(groups).map(([name, declaration]) =>
    moduleOf(({ use }) => ((defined[name] = use(orgsModule).defineSettings(...declaration)), {}), { name }),
  )
  const last = moduleOf(({ use }) => (more(use(orgsModule), defined), {}))
  const app = await startApp(settings, { modules: [...modules, last] })
  return { ...app, ...defined, orgs: app.modules.find(({ name }) => name === 'orgs').api }
}

const apiOf = ({ orgId }) => `/api/v1/orgs/${orgId}/settings`

onEachDatabase((emptyDatabase) => {
  const groups = {
    pricing: [BILLING],
    alerts: [{ sampleAlerts: field.boolean({ default: true }) }],
    risk: [{ sampleBlock: field.string({ optional: true }) }, { hidden: true }],
  }
  let app
  beforeAll(async () => {
    const guard = (orgs, { risk }) =>
      orgs.guardAccess(({ org }) => risk.of(org).sampleBlock === 'now' && 'Blocked')
    app = await start(await emptyDatabase(), groups, guard)
  })

  test('members read them, admins change the writable ones, and code changes any', async () => {
    const owner = await newOwner(app)
    const [member, stranger] = [await newMember(app, owner), await newOwner(app)]
    const defaults = { samplePlan: 'free', samplePrefix: null, sampleFee: 500, sampleAlerts: true }
    expect((await member.get(apiOf(owner))).body).toMatchObject(defaults)
    await stranger.get(apiOf(owner)).expect(404)
    await member.patch(apiOf(owner)).send({ sampleFee: 1 }).expect(403)
    await owner
      .patch(apiOf(owner))
      .send({ samplePlan: 'pro' })
      .expect(422, /samplePlan is read-only/)
    for (const body of [{ samplePrefix: 'too long' }, { sampleBlock: 'x' }, { sampleFee: null }])
      await owner.patch(apiOf(owner)).send(body).expect(422)

    const org = await app.orgs.forJob(owner.orgId)
    await expect(app.pricing.update(org, { samplePlan: 'gold' })).rejects.toMatchObject({ status: 422 })
    await Promise.all([
      app.pricing.update(org, { samplePlan: 'pro' }),
      app.alerts.update(org, { sampleAlerts: false }),
      owner.patch(apiOf(owner)).send({ samplePrefix: 'INV' }).expect(200),
      owner.graphql(
        `mutation { updateOrgSettings(orgId: "${org.id}", input: { sampleFee: 7 }) { sampleFee } }`,
      ),
    ])
    const billing = { samplePlan: 'pro', samplePrefix: 'INV', sampleFee: 7 }
    expect(app.pricing.of(await app.orgs.forJob(org.id))).toEqual(billing)
    const { data } = await member.graphql(`{ orgSettings(orgId: "${org.id}") { samplePlan sampleAlerts } }`)
    expect(data.orgSettings).toEqual({ samplePlan: 'pro', sampleAlerts: false })
    expect((await stranger.get(apiOf(stranger))).body).toMatchObject(defaults)
  })

  test('a hidden setting reaches no member, and a guard follows it at once', async () => {
    const owner = await newOwner(app)
    const [org, stream] = [await app.orgs.forJob(owner.orgId), await owner.listen()]
    await app.risk.update(org, { sampleBlock: 'secret' })
    await app.pricing.update(org, { samplePlan: 'pro', sampleFee: 500 })
    const [event] = await stream.take(1)
    expect([event.name, event.data.settings]).toEqual(['org.updated', { samplePlan: 'pro' }])
    for (const path of [apiOf(owner), '/api/v1/orgs', `/orgs/${org.id}/settings`, '/openapi.json'])
      expect((await owner.get(path).expect(200)).text).not.toMatch(/sampleBlock|Sample block/)

    await app.risk.update(org, { sampleBlock: 'now' })
    await owner.get(apiOf(owner)).expect(403, /Blocked/)
    await app.pricing.update(org, { sampleFee: 1 })
    await owner.post('/api/v1/orgs').send({ name: 'Other' })
    expect(await stream.take(1)).toMatchObject([{ name: 'org.created' }])
  })

  test("the page reads typed text, shows errors, and keeps another admin's change", async () => {
    const owner = await newOwner(app)
    const path = `/orgs/${owner.orgId}/settings`
    const { _opened } = valuesIn(await owner.get(path))
    const post = (values) =>
      postForm(owner, path, { intent: 'settings', _opened, samplePrefix: '', sampleFee: '5.00', ...values })
    const refused = await post({ sampleFee: 'much' }).expect(422)
    expect(Object.keys(errorsIn(refused))).toEqual(['sampleFee'])
    expect(valuesIn(refused)).toMatchObject({ sampleFee: 'much', name: 'Acme' })

    await owner.patch(apiOf(owner)).send({ samplePrefix: 'NEW' }).expect(200)
    await post({ sampleFee: '19.99', samplePlan: 'pro' }).expect(303)
    const saved = { samplePlan: 'free', samplePrefix: 'NEW', sampleFee: 1999, sampleAlerts: false }
    expect((await owner.get(apiOf(owner))).body).toMatchObject(saved)

    const member = await newMember(app, owner)
    expect(textOf(await member.get(path))).toContain('Sample plan free Sample prefix NEW Sample fee €19.99')
    await postForm(member, path, { intent: 'settings', sampleFee: '1' }).expect(403)
  })

  test("a removed module's values stay, and one that no longer fits gives way to the default", async () => {
    const database = await emptyDatabase()
    const first = await start(database, groups)
    const { orgId } = await newOwner(first)
    await first.pricing.update(await first.orgs.forJob(orgId), { samplePlan: 'pro', sampleFee: 9 })
    await first.stop()
    const second = await start(database, { alerts: groups.alerts })
    await second.alerts.update(await second.orgs.forJob(orgId), { sampleAlerts: false })
    await second.stop()
    const samplePlan = field.enum(['basic'], { default: 'basic' })
    const third = await start(database, { pricing: [{ ...BILLING, samplePlan }] })
    expect(third.pricing.of(await third.orgs.forJob(orgId))).toMatchObject({
      samplePlan: 'basic',
      sampleFee: 9,
    })
  })
})

test.each([
  [{ a: [{ size: field.integer() }] }, /size needs a default/],
  [{ a: [{ userId: field.member({ optional: true }) }] }, /userId can't be a member/],
  [{ a: [BILLING], b: [BILLING, { hidden: true }] }, /samplePlan is taken/],
])('a mistake in a declaration stops the startup (%#)', (groups, message) =>
  expect(start({}, groups)).rejects.toThrow(message),
)
