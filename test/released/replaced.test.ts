import { existsSync } from 'node:fs'
import { buildClientSchema, findBreakingChanges, getIntrospectionQuery } from 'graphql'
import { onEachDatabase, startApp } from '../support/app.js'
import { recorded, restoreRelease } from '../support/released.js'
import { moduleIn, projectWith } from '../support/scratch.js'

// The last release's generator wrote three modules. Here they are replaced with declarations of the same fields.

const hasOrgs = existsSync('src/modules/orgs')
const testWithOrgs = hasOrgs ? test : test.skip

function declared(name, fields, { isOrg = true, migrations = '' } = {}) {
  const code = `import { dateToDay, defineModule, field, numberToMoney } from '../../platform/index.js'
    ${isOrg ? "import orgs from '../orgs/module.js'" : ''}
    export default defineModule({
      ${isOrg ? 'needs: { orgs },' : ''}
      migrations: [${migrations}],
      setup: ({ resources, orgs }) => ({
        api: resources.define({ name: '${name}', pages: true, fields: { ${fields} }, ...(orgs && { scope: orgs.scope }) }),
      }),
    })`
  return { [`src/modules/${name}s/module.ts`]: code }
}

const memos = (amount, migrations?) =>
  declared('sample-memo', `title: field.string({ unique: true }), amount: ${amount}`, {
    isOrg: false,
    migrations,
  })
const bills = (amount, dueAt, migrations?) =>
  declared(
    'sample-bill',
    `title: field.string({ search: true }), clientId: field.ref('sample-client'), amount: ${amount}, dueAt: ${dueAt},
     status: field.enum(['draft', 'sent', 'paid'], { index: true })`,
    { migrations },
  )
const MEMOS = memos('field.number()')
const CLIENTS = declared('sample-client', 'name: field.string({ index: true, search: true })')
const BILLS = bills('field.number({ index: true })', 'field.date({ index: true })')

async function start(replacements, settings = {}) {
  const [root, modules] = [projectWith({ ...recorded('format-3', 'generated'), ...replacements }), []]
  for (const name of ['sample-memos', ...(hasOrgs ? ['sample-clients', 'sample-bills'] : [])])
    modules.push(await moduleIn(root, name))
  return startApp({ ...settings, JOBS: 'off' }, { modules })
}

test('a replacement keeps the routes, operation ids, channels and event topics, and breaks no GraphQL client', async () => {
  const [before, after] = [await start({}), await start({ ...MEMOS, ...CLIENTS, ...BILLS })]
  const namesIn = ({ modules }) =>
    modules
      .filter(({ name }) => name.startsWith('sample-'))
      .flatMap(({ routes, channels, visibility }) => [
        ...routes.map(({ method, path, operationId = '' }) => `${method} ${path} ${operationId}`),
        ...Object.keys({ ...channels, ...visibility }),
      ])
      .sort()
  expect(namesIn(before)).toEqual(
    expect.arrayContaining(['sample-memos/create', 'POST /api/v1/sample-memos createSampleMemo']),
  )
  expect(namesIn(after)).toEqual(expect.arrayContaining(namesIn(before)))

  const schemaOf = async (app) => buildClientSchema((await app.graphql(getIntrospectionQuery())).data)
  expect(findBreakingChanges(await schemaOf(before), await schemaOf(after))).toEqual([])
})

onEachDatabase((emptyDatabase) => {
  async function released() {
    const settings = await emptyDatabase()
    return { settings, ...(await restoreRelease('format-3', settings)) }
  }

  test("a replacement opens a user's records unchanged", async () => {
    const { settings, di } = await released()
    const app = await start(MEMOS, settings)
    const [owner, other] = [app.as(di), await app.register()]
    expect((await owner.get('/api/v1/sample-memos?title=MEMO')).body.items).toEqual([di.memo])
    await other.get(`/api/v1/sample-memos/${di.memo.id}`).expect(404)
    await owner.post('/api/v1/sample-memos').send({ title: 'memo', amount: 1 }).expect(409)
    await other.post('/api/v1/sample-memos').send({ title: 'memo', amount: 1 }).expect(201)
  })

  testWithOrgs.each([
    ['the module that is referred to', CLIENTS],
    ['the module that refers to another', BILLS],
    ['both modules', { ...CLIENTS, ...BILLS }],
  ])("an organisation's records are unchanged after replacing %s", async (_, replacements) => {
    const { settings, org, unsent } = await released()
    const owner = (await start(replacements, settings)).as(org.owner)
    const path = `/api/v1/orgs/${org.id}`
    const list = async (query) => (await owner.get(`${path}/${query}`).expect(200)).body.items

    expect(await list('sample-bills?status=sent&sort=-amount')).toEqual([unsent, org.bill])
    expect(await list('sample-bills?q=first&expand=client')).toEqual([{ ...org.bill, client: org.client }])
    expect(await list('sample-clients?q=muller&sort=name')).toEqual([org.client])
    await owner.get(`/orgs/${org.id}/sample-bills`).expect(200, /Müller &amp; Söhne/)
    await owner.get(`/orgs/${org.id}/sample-clients/${org.client.id}`).expect(200, /Müller &amp; Söhne/)
    await owner.delete(`${path}/sample-clients/${org.client.id}`).expect(409)
    await owner.patch(`${path}/sample-bills/${unsent.id}`).send({ clientId: 'none' }).expect(422)
    await owner
      .patch(`${path}/sample-bills/${unsent.id}`)
      .send({ title: 'Third' })
      .expect(200, /"version":2/)
  })

  testWithOrgs('a number becomes money, and a date a day, but only with a migration', async () => {
    const { settings, org } = await released()
    const fields = ["field.money('EUR', { index: true })", 'field.day({ index: true })'] as const
    await expect(start(bills(...fields), settings)).rejects.toThrow('Convert it in a migration')

    const migrations = "numberToMoney('sample-bills', 'amount', 'EUR'), dateToDay('sample-bills', 'dueAt')"
    const owner = (await start(bills(...fields, migrations), settings)).as(org.owner)
    await owner
      .get(`/api/v1/orgs/${org.id}/sample-bills/${org.bill.id}`)
      .expect(200, { ...org.bill, amount: 1999, dueAt: '2027-03-10' })
  })
})
