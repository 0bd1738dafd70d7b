import { field, useCase, byId } from '../../src/index.js'
import { onEachDatabase } from '../support/app.js'
import { startWithResources } from '../support/resources.js'
import { LINE, shop } from './shop.js'

const [BILLS, BUYERS, LABELS] = ['bills', 'buyers', 'labels'].map((name) => `/api/v1/sample-${name}`)
const add = async (user, path, fields) => (await user.post(path).send(fields).expect(201)).body
const fieldsIn = ({ body }) => body.errors.map(({ field }) => field)

onEachDatabase((emptyDatabase) => {
  let app, ann, buyerId
  beforeAll(async () => (app = await startWithResources(shop(), { ...(await emptyDatabase()), JOBS: 'off' })))
  beforeEach(async () => {
    ann = await app.register()
    buyerId = (await add(ann, BUYERS, { name: 'Bo' })).id
  })
  const addBill = (fields = {}) => add(ann, BILLS, { buyerId, lines: [LINE], ...fields })

  test('a record goes through its workflow, with its rules and events', async () => {
    const events = await ann.listen()
    const bill = await addBill()
    const url = `${BILLS}/${bill.id}`
    expect(bill).toMatchObject({
      number: null,
      status: 'draft',
      labelIds: [],
      note: null,
      total: 199_900,
      version: 1,
    })
    await ann.post(`${url}/mark-paid`).send({ reference: 'R' }).expect(409)
    expect((await ann.patch(url).send({ lines: [LINE, LINE] })).body.total).toBe(399_800)
    await ann.post(`${url}/send`).set('If-Match', '"1"').expect(412)
    expect((await ann.post(`${url}/send`).expect(200)).body).toMatchObject({
      number: 1,
      status: 'sent',
      version: 3,
    })

    for (const refused of [
      () => ann.post(`${url}/send`),
      () => ann.patch(url).send({ note: 'x' }),
      () => ann.delete(url),
    ])
      await refused().expect(409)
    expect(fieldsIn(await ann.post(`${url}/mark-paid`).expect(422))).toEqual(['reference'])
    const { data } = await (
      await ann.connect()
    ).call('sample-bills/mark-paid', { id: bill.id, reference: 'R' })
    expect(data).toMatchObject({ number: 1, status: 'paid', note: 'R' })
    expect((await events.take(5)).map(({ name }) => name.split('.')[1])).toEqual([
      'created',
      'updated',
      'updated',
      'sent',
      'updated',
    ])
  })

  test('input is cleaned as people type it, and a mistake names its field', async () => {
    const buyer = await add(ann, BUYERS, { name: ' Cy ', code: 'B-7' })
    expect(buyer.name).toBe('Cy')
    await ann
      .post(BUYERS)
      .send({ name: 'Di', code: 'b-7 ' })
      .expect(409, /"That code is already taken"/)
    await add(await app.register(), BUYERS, { name: 'Di', code: 'B-7' })
    expect((await ann.patch(`${BUYERS}/${buyer.id}`).send({ code: '' })).body.code).toBeNull()
    expect((await addBill({ note: ' \n' })).note).toBeNull()
    expect(fieldsIn(await ann.post(BUYERS).send({ name: ' \u00a0\u200b' }).expect(422))).toEqual(['name'])

    const wrong = { buyerId, number: 7, status: 'paid', lines: [LINE, { ...LINE, price: 19.99 }], total: 1 }
    const { body } = await ann.post(BILLS).send(wrong).expect(422)
    expect(body.errors).toEqual([
      { field: 'number', message: 'number is read-only' },
      { field: 'status', message: 'status is read-only' },
      { field: 'lines.1.price', message: expect.stringContaining('minor unit: 1999 is 19.99 EUR') },
      { field: 'total', message: 'total is read-only' },
    ])
  })

  test('records are private to their owner and admins, also as references', async () => {
    const [bo, { id }] = [await app.register(), await addBill()]
    const label = await add(ann, LABELS, { name: 'Mine' })
    for (const call of [
      () => bo.get(`${BILLS}/${id}`),
      () => bo.post(`${BILLS}/${id}/send`),
      () => bo.delete(`${BILLS}/${id}`),
    ])
      await call().expect(404)
    expect([(await bo.get(BILLS)).body.items, (await bo.get(`${BILLS}/stats`)).body.items[0].count]).toEqual([
      [],
      0,
    ])
    expect(fieldsIn(await bo.post(BILLS).send({ buyerId }).expect(422))).toEqual(['buyerId'])
    const own = { buyerId: (await add(bo, BUYERS, { name: 'Bo' })).id, labelIds: [label.id] }
    expect(fieldsIn(await bo.post(BILLS).send(own).expect(422))).toEqual(['labelIds'])

    const { body } = await (await app.admin()).get(BILLS).query({ buyerId, sort: '-total' }).expect(200)
    expect(body.items).toMatchObject([{ id }])
    await (await app.admin()).patch(`${BILLS}/${id}`).send({ buyerId: own.buyerId }).expect(422)
  })

  test('references go both ways, are embedded, and follow deletions', async () => {
    const labels = [await add(ann, LABELS, { name: 'A' }), await add(ann, LABELS, { name: 'B' })]
    const [a, b] = labels.map(({ id }) => id)
    const [bill, other] = [await addBill({ labelIds: [b, a, b] }), await addBill()]
    await ann.patch(`${BUYERS}/${buyerId}`).send({ lastBillId: other.id }).expect(200)

    const { body } = await ann.get(BILLS).query({ labelIds: a, expand: 'labels,buyer' }).expect(200)
    expect(body.items).toMatchObject([{ id: bill.id, labels: labels.toReversed(), buyer: { name: 'Bo' } }])
    const { data } = await ann.graphql(
      `{ sampleBill(id: "${bill.id}") { labels { name } buyer { lastBill { id } } } }`,
    )
    expect(data.sampleBill).toEqual({
      labels: [{ name: 'B' }, { name: 'A' }],
      buyer: { lastBill: { id: other.id } },
    })

    await ann.delete(`${LABELS}/${b}`).expect(204)
    expect((await ann.get(`${BILLS}/${bill.id}`)).body).toMatchObject({ labelIds: [a], version: 2 })
    await ann.delete(`${BUYERS}/${buyerId}`).expect(409)
  })

  test('an enum sorts and groups in its declared order, over pages', async () => {
    const ids = { draft: [], sent: [], paid: [] }
    for (const status of ['paid', 'draft', 'sent', 'draft', 'paid']) {
      const { id } = await addBill()
      if (status !== 'draft') await ann.post(`${BILLS}/${id}/send`)
      if (status === 'paid') await ann.post(`${BILLS}/${id}/mark-paid`).send({ reference: 'R' })
      ids[status].push(id)
    }
    const ascending = Object.values(ids).flat()
    for (const [sort, expected] of [
      ['status', ascending],
      ['-status', ascending.toReversed()],
    ]) {
      for (const limit of [1, 2, 5]) {
        const found = []
        for (let cursor; cursor !== null;) {
          const { body } = await ann.get(BILLS).query({ sort, limit, cursor, buyerId }).expect(200)
          found.push(...body.items.map(({ id }) => id))
          cursor = body.nextCursor
        }
        expect(found).toEqual(expected)
      }
    }
    const { body } = await ann.get(`${BILLS}/stats?groupBy=status`)
    expect(body.items.map(({ key }) => key)).toEqual(['draft', 'sent', 'paid'])
  })

  test('amounts are exact on every API, and one that would not be is an error', async () => {
    const half = 2 ** 52 - 1
    const create = `mutation { createSampleBill(input: { buyerId: "${buyerId}", lines: [{ text: "A", quantity: 1, price: ${half} }] }) { total } }`
    expect((await ann.graphql(create)).data.createSampleBill.total).toBe(half)
    await addBill({ lines: [{ ...LINE, quantity: 1, price: half + 1 }] })
    const { data } = await ann.graphql('{ sampleBillStats(sum: ["total"]) { items { sum { total } } } }')
    expect(data.sampleBillStats.items[0].sum.total).toBe(Number.MAX_SAFE_INTEGER)

    await addBill()
    await ann.get(`${BILLS}/stats?sum=total`).expect(422, /too large to be exact/)
    const tooLarge = await ann
      .post(BILLS)
      .send({ buyerId, lines: [{ ...LINE, price: half }] })
      .expect(422)
    expect(fieldsIn(tooLarge)).toEqual(['total'])

    // The field is called like the parameter that asks for a count.
    const { body } = await ann.get(`${BILLS}?total=true&total[lt]=${half + 1}&sort=total`).expect(200)
    expect([body.total, body.items.map(({ total }) => total)]).toEqual([2, [199_900, half]])
    const page = await ann.graphql('{ sampleBills(totalFilter: { eq: 199900 }) { total items { total } } }')
    expect(page.data.sampleBills).toEqual({ total: 1, items: [{ total: 199_900 }] })
  })

  test('a write that a rule refuses uses up no number', async () => {
    const [refused, sent] = [await addBill({ note: 'refuse' }), await addBill()]
    await ann.post(`${BILLS}/${refused.id}/send`).expect(409, /Refused by a rule/)
    expect((await ann.post(`${BILLS}/${sent.id}/send`)).body.number).toBe(1)
  })

  test('a job runs the same use cases for a user, and reaches only their records', async () => {
    const heard = []
    app.events.on('sample-bill.sent', ({ actorId }) => heard.push(actorId))
    const bills = app.api['sample-bills'].for(ann.user.id)
    const { id, total, ownerId } = await bills.create({ buyerId, lines: [LINE] })
    expect([total, ownerId, (await bills.send({ id })).number, heard]).toEqual([
      199_900,
      ann.user.id,
      1,
      [null],
    ])
    await expect(bills.update({ id, note: 'x' })).rejects.toMatchObject({ status: 409 })
    await expect(bills.create({})).rejects.toMatchObject({ status: 422 })

    const others = app.api['sample-bills'].for((await app.register()).user.id)
    await expect(others.get({ id })).rejects.toMatchObject({ status: 404 })
    expect([await bills.records.count({}), await others.records.count({})]).toEqual([1, 0])
  })

  test('deleting an account deletes its records and counters, whatever their state', async () => {
    const { id } = await addBill()
    await ann.post(`${BILLS}/${id}/send`).expect(200)
    await ann.patch(`${BUYERS}/${buyerId}`).send({ lastBillId: id }).expect(200)
    await (await app.admin()).delete(`/api/v1/users/${ann.user.id}`).expect(204)
    await app.runJobs()
    const all = app.store.collections()
    for (const name of ['sample-bills', 'sample-buyers', 'platform-sequences'])
      expect(await all[name].count({ ownerId: ann.user.id })).toBe(0)
  })

  test('on two instances, sends at once get consecutive numbers, and no edit gets past a send', async () => {
    const settings = await emptyDatabase()
    const apps = [await startWithResources(shop(), settings), await startWithResources(shop(), settings)]
    const user = await apps[0].register()
    const clients = apps.map((each) => each.as(user))
    const buyer = await add(user, BUYERS, { name: 'Bo' })
    const bills = []
    for (let n = 0; n < 20; n++) bills.push(await add(user, BILLS, { buyerId: buyer.id, lines: [LINE] }))

    const outcomes = await Promise.all(
      bills.map(({ id }, n) =>
        Promise.all([
          clients[n % 2].post(`${BILLS}/${id}/send`),
          clients[1 - (n % 2)].post(`${BILLS}/${id}/send`),
          clients[1 - (n % 2)].patch(`${BILLS}/${id}`).send({ lines: [] }),
        ]),
      ),
    )
    const sent = outcomes.map((all) => all.slice(0, 2).sort((a, b) => a.status - b.status))
    expect(sent.map((two) => two.map(({ status }) => status))).toEqual(Array(20).fill([200, 409]))
    expect(sent.map(([{ body }]) => body.number).sort((a, b) => a - b)).toEqual(bills.map((_, n) => n + 1))
    const { body } = await user.get(`${BILLS}?sort=number`)
    expect(body.items).toEqual(sent.map(([{ body }]) => body).sort((a, b) => a.number - b.number))
  })
})

test('an email address or a URL may have any letters, and must be whole', async () => {
  const fields = { email: field.email(), site: field.url() }
  const ann = await (await startWithResources({ sample: { name: 'sample-card', fields } })).register()
  const card = { email: 'øy@straße.example', site: 'https://straße.example/ø' }
  expect(await add(ann, '/api/v1/sample-cards', card)).toMatchObject(card)
  const refused = await ann.post('/api/v1/sample-cards').send({ email: 'ann@', site: 'javascript:alert(1)' })
  expect(fieldsIn(refused)).toEqual(['email', 'site'])
})

test("an action's references are checked, and an unchanged row keeps its read-only values", async () => {
  const lines = field.rows({
    text: field.string(),
    isShipped: field.boolean({ readOnly: true, default: false }),
  })
  const ship = {
    input: { likeId: field.ref('sample-order') },
    run: (order) => ({ lines: order.lines.map((line) => ({ ...line, isShipped: true })) }),
  }
  const app = await startWithResources({
    orders: { name: 'sample-order', fields: { lines }, actions: { ship } },
  })
  const [ann, bo] = [app.api.orders.for('ann'), app.api.orders.for('bo')]
  const { id } = await ann.create({ lines: [{ text: 'A' }, { text: 'B' }] })
  await expect(ann.ship({ id, likeId: (await bo.create({})).id })).rejects.toMatchObject({
    errors: [{ field: 'likeId' }],
  })
  await ann.ship({ id, likeId: id })
  const updated = await ann.update({ id, lines: [{ text: 'C' }, { text: 'A' }, { text: 'A' }] })
  expect(updated.lines.map(({ isShipped }) => isShipped)).toEqual([false, true, false])
})

test('an action that is left out is only for code, and one called cancel is not the link that leaves a form', async () => {
  const app = await startWithResources({
    memos: {
      name: 'sample-memo',
      pages: true,
      fields: { isSeen: field.boolean({ default: false, readOnly: true }) },
      actions: { notice: { run: () => ({ isSeen: true }) }, cancel: { run: () => ({}) } },
      useCases: { notice: false },
    },
  })
  const ann = await app.register()
  const { id } = await add(ann, '/api/v1/sample-memos', {})
  await ann.post(`/api/v1/sample-memos/${id}/notice`).expect(404)
  await ann.post(`/sample-memos/${id}/notice`).expect(404)
  await ann
    .post('/api/v1/sample-memos/bulk')
    .send({ ids: [id], action: 'notice' })
    .expect(422)
  expect((await ann.graphql(`mutation { noticeSampleMemo(id: "${id}") { id } }`)).data).toBeUndefined()
  expect((await (await ann.connect()).call('sample-memos/notice', { id })).error.code).toBe('NOT_FOUND')
  expect(app.messages().filter((text) => /^(Notice|Cancel s)/.test(text))).toEqual(['Cancel sample memo'])
  expect(await app.api.memos.for(ann.user.id).notice({ id })).toMatchObject({ isSeen: true })
})

test('one use case, route or transport can be left out or replaced', async () => {
  const app = await startWithResources({
    'sample-memos': {
      name: 'sample-memo',
      fields: { text: field.string() },
      useCases: {
        delete: false,
        get: (_, standard) =>
          useCase({
            access: standard.access,
            input: byId,
            output: standard.output,
            run: async (actor, input) => ({ ...(await standard(actor, input)), text: 'Replaced' }),
          }),
      },
      routes: { stats: false, create: { status: 200 } },
      channels: false,
    },
  })
  const ann = await app.register()
  const { id } = (await ann.post('/api/v1/sample-memos').send({ text: 'A' }).expect(200)).body
  expect((await ann.graphql(`{ sampleMemo(id: "${id}") { text } }`)).data.sampleMemo.text).toBe('Replaced')
  await ann.delete(`/api/v1/sample-memos/${id}`).expect(405)
  await ann.get('/api/v1/sample-memos/stats').expect(404)
  expect((await ann.graphql(`mutation { deleteSampleMemo(id: "${id}") }`)).errors).toHaveLength(1)
  expect((await (await ann.connect()).call('sample-memos/list')).error.code).toBe('NOT_FOUND')
  await app.api['sample-memos'].for(ann.user.id).delete({ id })
})
