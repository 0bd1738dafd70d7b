import { existsSync } from 'node:fs'
import { openTab } from '../support/browser.js'
import { client, PASSWORD, TEST_SETTINGS } from '../support/client.js'
import { writeFiles } from '../support/files.js'
import { recorded } from '../support/released.js'
import { mailServer } from '../support/mail.js'
import { startRedis, startReplicaSet, tempDir } from '../support/servers.js'
import { importTests, lintOnly, scratchCopy, serveWith, sh } from '../support/shell.js'

const hasOrgs = existsSync('src/modules/orgs')
const describeOrgs = hasOrgs ? describe : describe.skip
const follow = (tab, name) =>
  Promise.all([tab.waitForEvent('load'), tab.getByRole('link', { name, exact: true }).first().click()])

const MODULES = ['customers', 'invoices', 'lines']
const copy = await scratchCopy()
if (hasOrgs) {
  await sh(
    `npm run generate -- customer --org --pages name:string:search:index email:string:unique:optional &&
     npm run generate -- invoice --org --pages title:string:search:index customerId:ref=customer amount:money=EUR:index &&
     npm run generate -- line --org invoiceId:ref=invoice:cascade parentId:ref=line:optional tags:list:index \\
       size:enum=s,m:index at:date:index code:integer:unique checkerId:member:unique customerIds:refs=customer`,
    copy,
  )
  // As the manual says to replace a module of the last release. Its sample-bills refer to this one, and stay as they are.
  writeFiles(recorded('format-3', 'generated'), copy)
  const aside = `${tempDir()}/old`
  await sh(
    `mv src/modules/sample-clients ${aside} &&
     npm run generate -- sample-client --plural sample-clients --org --pages name:string:search:index &&
     cp ${aside}/test/samples.ts src/modules/sample-clients/test/`,
    copy,
  )
  await importTests(copy, [...MODULES, 'sample-clients', 'sample-bills'])
}

describeOrgs('modules that are generated with --org', () => {
  beforeAll(() => sh('npm run build', copy))

  test('pass lint, and do not mix with personal records', async () => {
    await lintOnly(
      MODULES.map((name) => `src/modules/${name}`),
      copy,
    )
    await expect(sh('npm run generate -- memo customerId:ref=customer', copy)).rejects.toThrow('needs --org')
    await expect(sh('npm run generate -- member --org name:string', copy)).rejects.toThrow(
      'Choose another name',
    )
  })

  const testWithBoth = ['webhooks', 'audit'].every((name) => existsSync(`docs/modules/${name}.md`))
    ? test
    : test.skip
  testWithBoth('deliver verified webhooks, and show in the audit log', async () => {
    const { newOwner } = await import('../../src/modules/orgs/test/support.js')
    const { addWebhook, ALLOW, startReceiver, verify } =
      await import('../../src/modules/webhooks/test/receiver.js')
    const { url } = await serveWith(['node', 'dist/cli.js', 'start'], copy, {
      ...TEST_SETTINGS,
      ...ALLOW,
      DATA_DIR: tempDir(),
    })
    const [owner, receiver] = [await newOwner(client(url)), await startReceiver()]
    const { secret } = await addWebhook(owner, receiver, ['customer.updated'])
    const { location } = (await owner.post(`/api/v1/orgs/${owner.orgId}/customers`).send({ name: 'A' }))
      .headers
    const { body: customer } = await owner.patch(location).send({ name: 'B' }).expect(200)

    expect(verify(secret, (await receiver.take(1))[0])).toMatchObject({
      type: 'customer.updated',
      data: customer,
    })
    expect(
      (await owner.get(`/api/v1/orgs/${owner.orgId}/audit?targetId=${customer.id}`)).body.items,
    ).toMatchObject([
      { event: 'customer.updated', actorId: owner.user.id, changedFields: ['name'] },
      { event: 'customer.created' },
    ])
  })

  test.each([
    ['SQLite', 1, () => ({})],
    [
      'a replica set with two instances',
      2,
      async () => ({ MONGODB_URL: (await startReplicaSet()).newUrl(), REDIS_URL: (await startRedis()).url }),
    ],
  ])('let two members share invoices that a third user cannot see, on %s', async (_, instances, database) => {
    const smtp = await (await mailServer()).start()
    const settings = { ...TEST_SETTINGS, ...(await database()), DATA_DIR: tempDir(), SMTP_URL: smtp.url }
    const urls = []
    while (urls.length < instances)
      urls.push((await serveWith(['node', 'dist/cli.js', 'start'], copy, settings)).url)
    const [ann, bo, cy] = [await openTab(urls[0]), await openTab(urls.at(-1)), await openTab(urls.at(-1))]
    const register = (tab, Name) =>
      tab.submit('Create account', { Name, Email: `${Name}@example.com`, Password: PASSWORD })

    await ann.goto('/register')
    await register(ann, 'ann')
    await follow(ann, 'Organisations')
    await ann.submit('Create organisation', { Name: 'Acme' })
    await follow(ann, 'Customers')
    await follow(ann, 'New customer')
    await ann.submit('Save', { Name: 'Harbour Books' })
    await follow(ann, 'Invoices')
    await follow(ann, 'New invoice')
    await ann.getByLabel('Customer', { exact: true }).selectOption({ label: 'Harbour Books' })
    await ann.submit('Save', { Title: 'Hosting', 'Amount (EUR)': '60' })
    const invoicePath = new URL(ann.url()).pathname
    await ann.audit('org-invoice')
    await follow(ann, 'Invitations')
    await ann.submit('Send invitation', { Email: 'bo@example.com' })

    const { pathname, search } = await smtp.link('bo@example.com', 'invitations/accept')
    await bo.goto(pathname + search)
    await follow(bo, 'Create an account')
    await register(bo, 'bo')
    await bo.submit('Accept invitation')
    await follow(bo, 'Invoices')
    await bo.audit('org-invoices')
    await follow(bo, 'Hosting')
    await follow(bo, 'Edit')
    await bo.submit('Save', { 'Amount (EUR)': '75' })
    await follow(bo, 'Harbour Books')
    await ann.goto(invoicePath)
    await ann.see('75.00')

    await cy.goto('/register?returnTo=/orgs')
    await register(cy, 'cy')
    await cy.submit('Create organisation', { Name: 'Other' })
    await cy.see('There is nothing here yet')
    const list = invoicePath.replace(/\/[^/]+$/, '')
    const asOwn = invoicePath.replace(invoicePath.split('/')[2], cy.url().split('/')[4])
    for (const path of [invoicePath, `${invoicePath}/edit`, list, `${list}/new`, asOwn, `${asOwn}/edit`])
      expect([path, (await cy.goto(path)).status()]).toEqual([path, 404])
    expect([...ann.problems, ...bo.problems]).toEqual([])
  })
})
