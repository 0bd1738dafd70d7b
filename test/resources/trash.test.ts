import { jest } from '@jest/globals'
import { AppError, field, newId, numberToMoney, renameField } from '../../src/index.js'
import { moduleOf, onEachDatabase, startApp } from '../support/app.js'
import { setClockAhead } from '../support/clock.js'
import { postForm, textOf } from '../support/forms.js'
import { startWithResources } from '../support/resources.js'
import { tempDir } from '../support/servers.js'

const api = (plural, rest = '') => `/api/v1/sample-${plural}${rest}`
const add = async (user, plural, fields) => (await user.post(api(plural)).send(fields).expect(201)).body
const remove = (user, plural, { id }) => user.delete(api(plural, `/${id}`)).expect(204)
const restore = (user, plural, { id }) => user.post(api(plural, `/${id}/restore`))
const listed = async (user, plural, rest = '') => (await user.get(api(plural, rest)).expect(200)).body.items

/** Bills are declared, and notes are written by hand. Both are deleted with their buyer. */
async function startShop(settings, buyer = {}) {
  const state = { heard: [], purged: [] }
  function setup({ resources, store, events }) {
    const define = (name, fields, more = {}) =>
      resources.define({ name: `sample-${name}`, fields, pages: true, ...more })
    define('label', { name: field.string(), sameAsId: field.ref('sample-label', { optional: true }) })
    define('draft', { name: field.string() }, { trashDays: 0 })
    state.buyers = define(
      'buyer',
      {
        name: field.string({ search: true, unique: true }),
        lastBillId: field.ref('sample-bill', { optional: true }),
      },
      buyer,
    )
    state.bills = define('bill', {
      buyerId: field.ref('sample-buyer', { onDelete: 'cascade' }),
      code: field.string({ optional: true, unique: true }),
      labelIds: field.refs('sample-label'),
      draftId: field.ref('sample-draft', { optional: true }),
    })
    state.notes = store.collection({
      name: 'sample-notes',
      references: { billId: { to: 'sample-bills', onDelete: 'cascade' } },
      onCascade: (before, after) => state.heard.push(after ? 'note.back' : 'note.deleted'),
      onPurge: (notes) => state.purged.push(...notes.map(({ id }) => id)),
    })
    events.on('sample-*', ({ name }) => state.heard.push(name.slice('sample-'.length)))
    return {}
  }
  const app = await startApp({ ...settings, JOBS: 'off' }, { modules: [moduleOf(setup, { name: 'shop' })] })
  return { ...app, state, inTrash: (where) => app.store.collections()['platform-trash'].count(where) }
}

onEachDatabase((emptyDatabase) => {
  let app
  beforeAll(async () => (app = await startShop(await emptyDatabase())))

  async function buyerWithBill(user, name = 'Acme') {
    const buyer = await add(user, 'buyers', { name })
    const bill = await add(user, 'bills', { buyerId: buyer.id, code: `${name} 1` })
    const note = { id: newId(), billId: bill.id, authorId: user.user.id }
    await app.state.notes.insert(note)
    return { buyer, bill, note }
  }

  async function addBills(user, buyer, count) {
    const now = new Date().toISOString()
    const same = {
      buyerId: buyer.id,
      labelIds: [],
      draftId: null,
      ownerId: user.user.id,
      version: 1,
      createdAt: now,
      updatedAt: now,
    }
    const bills = Array.from({ length: count }, (_, n) => ({ id: newId(), code: `many ${n}`, ...same }))
    await app.store.collections()['sample-bills'].insertMany(bills)
    return bills
  }

  test('a record comes back as it was, with all that was deleted with it', async () => {
    const [user, stranger] = [await app.register(), await app.register()]
    const { buyer: created, bill, note } = await buyerWithBill(user)
    const buyer = (
      await user
        .patch(api('buyers', `/${created.id}`))
        .send({ lastBillId: bill.id })
        .expect(200)
    ).body
    await remove(user, 'buyers', buyer)
    expect([
      await listed(user, 'buyers', '?q=acme'),
      await listed(user, 'bills'),
      await listed(user, 'bills', '/trash'),
    ]).toEqual([[], [], []])
    expect(await listed(user, 'buyers', '/trash')).toEqual([
      { ...buyer, deletedAt: expect.any(String), deletedBy: user.user.id },
    ])
    expect(await listed(stranger, 'buyers', '/trash')).toEqual([])
    await restore(stranger, 'buyers', buyer).expect(404)
    await restore(user, 'bills', bill).expect(404)

    app.state.heard.length = 0
    await restore(user, 'buyers', buyer).expect(200, buyer)
    expect([await listed(user, 'buyers', '?q=acme'), await listed(user, 'bills')]).toEqual([[buyer], [bill]])
    expect(await app.state.notes.get(note.id)).toEqual(note)
    expect(app.state.heard.toSorted()).toEqual(['bill.restored', 'buyer.restored', 'note.back'])
    await restore(user, 'buyers', buyer).expect(404)
    expect(await app.inTrash({ ownerId: user.user.id })).toBe(0)
  })

  test('a restore that would break a rule says which, and changes nothing', async () => {
    const user = await app.register()
    const { buyer, bill } = await buyerWithBill(user)
    const draft = await add(user, 'drafts', { name: 'D' })
    const alone = await add(user, 'bills', { buyerId: buyer.id, draftId: draft.id })
    await remove(user, 'bills', alone)
    await remove(user, 'buyers', buyer)
    await restore(user, 'bills', alone).expect(409, /it needs its buyer, which has been deleted/)

    const other = await add(user, 'buyers', { name: 'ACME' })
    await restore(user, 'buyers', buyer).expect(409, /it has the same name as another record/)
    await user
      .patch(api('buyers', `/${other.id}`))
      .send({ name: 'Other' })
      .expect(200)
    const clash = await add(user, 'bills', { buyerId: other.id, code: bill.code })
    await restore(user, 'buyers', buyer).expect(409, /one of its sample bills has the same code/)
    expect([(await listed(user, 'buyers')).length, (await listed(user, 'buyers', '/trash')).length]).toEqual([
      1, 1,
    ])

    await remove(user, 'bills', clash)
    await restore(user, 'buyers', buyer).expect(200)
    await restore(user, 'bills', alone).expect(200)
  })

  test('a restored label returns to its place in each list, and a restored list lacks the deleted ones', async () => {
    const user = await app.register()
    const { buyer } = await buyerWithBill(user)
    const [a, b, c, d] = await Promise.all([...'abcd'].map((name) => add(user, 'labels', { name })))
    const bill = await add(user, 'bills', { buyerId: buyer.id, labelIds: [a.id, b.id, c.id] })
    const url = api('bills', `/${bill.id}`)
    await remove(user, 'labels', b)
    await user
      .patch(url)
      .send({ labelIds: [d.id, c.id] })
      .expect(200)
    await restore(user, 'labels', b).expect(200)
    expect((await user.get(url)).body.labelIds.toSorted()).toEqual([b.id, c.id, d.id].sort())

    await user
      .patch(url)
      .send({ labelIds: [a.id, b.id, c.id] })
      .expect(200)
    await remove(user, 'labels', b)
    await restore(user, 'labels', b).expect(200)
    await remove(user, 'bills', bill)
    await remove(user, 'labels', a)
    expect((await restore(user, 'bills', bill).expect(200)).body.labelIds).toEqual([b.id, c.id])
  })

  test('a record that refers to itself comes back', async () => {
    const user = await app.register()
    const { id } = await add(user, 'labels', { name: 'a' })
    await user
      .patch(api('labels', `/${id}`))
      .send({ sameAsId: id })
      .expect(200)
    await remove(user, 'labels', { id })
    expect((await restore(user, 'labels', { id }).expect(200)).body.sameAsId).toBe(id)
  })

  test('a large cascade is checked whole, and comes back whole', async () => {
    const user = await app.register()
    const [buyer, other] = [
      await add(user, 'buyers', { name: 'Large' }),
      await add(user, 'buyers', { name: 'Other' }),
    ]
    const bills = await addBills(user, buyer, 180)
    const count = async () => (await user.get(api('bills', `?total=true&buyerId=${buyer.id}`))).body.total
    await remove(user, 'buyers', buyer)
    await app.runJobs()
    for (const { code } of [bills[0], bills.at(-1)]) {
      const clash = await add(user, 'bills', { buyerId: other.id, code })
      await restore(user, 'buyers', buyer).expect(409, /same code/)
      expect(await count()).toBe(0)
      await remove(user, 'bills', clash)
    }
    await restore(user, 'buyers', buyer).expect(200)
    await app.runJobs({ inSeconds: 5 })
    expect([await count(), await app.inTrash({ ownerId: user.user.id })]).toEqual([180, 2])
  })

  test('a bulk restore is refused whole for an obstacle in one of its cascades', async () => {
    const user = await app.register()
    const [first, second] = [await buyerWithBill(user, 'A'), await buyerWithBill(user, 'B')]
    await addBills(user, first.buyer, 60)
    const ids = [first.buyer.id, second.buyer.id]
    await app.state.buyers.for(user.user.id).bulk({ ids, delete: true })
    const other = await add(user, 'buyers', { name: 'Other' })
    await add(user, 'bills', { buyerId: other.id, code: first.bill.code })
    const { body } = await user
      .post(api('buyers', '/bulk'))
      .send({ ids, restore: true })
      .expect(409, /same code/)
    expect([body.data.id, await listed(user, 'buyers')]).toEqual([first.buyer.id, [other]])
  })

  test('deleting and restoring while either is unfinished loses nothing', async () => {
    const user = await app.register()
    const buyer = await add(user, 'buyers', { name: 'Busy' })
    await addBills(user, buyer, 180)
    const buyers = app.state.buyers.for(user.user.id)
    const { id } = buyer
    // In one transaction, neither gets further than its first batch.
    await app.store.transaction(async () => {
      for (const name of ['delete', 'restore', 'delete']) await buyers[name]({ id })
    })
    await app.store.transaction(async () => {
      for (const name of ['restore', 'delete', 'restore']) await buyers[name]({ id })
    })
    await app.runJobs({ inSeconds: 5 })
    expect(await app.state.bills.for(user.user.id).records.count({})).toBe(180)
    expect(await app.inTrash({ ownerId: user.user.id })).toBe(0)
  })

  test('the job of an undone deletion takes nothing from a later one', async () => {
    const user = await app.register()
    const buyer = await add(user, 'buyers', { name: 'Twice' })
    await addBills(user, buyer, 180)
    const buyers = app.state.buyers.for(user.user.id)
    const { id } = buyer
    // As after a crash, only the jobs go on with the cascades.
    const paused = jest.spyOn(app.store.cascades, 'advance').mockResolvedValue(true)
    for (const name of ['delete', 'restore', 'delete']) await buyers[name]({ id })
    paused.mockRestore()
    await app.runJobs({ inSeconds: 5 })
    await buyers.restore({ id })
    expect(await app.state.bills.for(user.user.id).records.count({})).toBe(180)
  })

  test('what meets an obstacle during a large restore stays in the trash by itself', async () => {
    const user = await app.register()
    const [buyer, other] = [
      await add(user, 'buyers', { name: 'Large' }),
      await add(user, 'buyers', { name: 'Other' }),
    ]
    const bills = await addBills(user, buyer, 120)
    const [buyers, own] = [app.state.buyers.for(user.user.id), app.state.bills.for(user.user.id)]
    await buyers.delete({ id: buyer.id })
    let code
    await app.store.transaction(async () => {
      await buyers.restore({ id: buyer.id })
      const back = await own.records.getMany(bills.map(({ id }) => id))
      code = bills.find(({ id }) => !back.some((each) => each.id === id)).code
      await own.create({ buyerId: other.id, code })
    })
    expect([await own.records.count({ buyerId: buyer.id }), (await own.trash()).items]).toMatchObject([
      119,
      [{ code }],
    ])
  })

  test('it is purged by hand, after its days, or with its owner', async () => {
    const user = await app.register()
    const [first, second, third] = [
      await buyerWithBill(user, 'A'),
      await buyerWithBill(user, 'B'),
      await buyerWithBill(user, 'C'),
    ]
    await addBills(user, first.buyer, 120)
    app.state.purged.length = 0
    for (const { buyer } of [first, second]) await remove(user, 'buyers', buyer)
    await app.runJobs()
    expect(app.state.purged).toEqual([])
    await user.delete(api('buyers', `/trash/${first.buyer.id}`)).expect(204)
    await restore(user, 'buyers', first.buyer).expect(404)
    await app.runJobs({ inSeconds: 5 })
    expect([app.state.purged, await app.inTrash({ ownerId: user.user.id })]).toEqual([[first.note.id], 3])

    const buyers = app.state.buyers.for(user.user.id)
    setClockAhead(29 * 86_400)
    await buyers.delete({ id: third.buyer.id })
    expect((await buyers.trash()).items).toHaveLength(2)
    setClockAhead(30 * 86_400 + 60)
    await expect(buyers.restore({ id: second.buyer.id })).rejects.toMatchObject({ status: 404 })
    await app.runJobs()
    expect(await app.inTrash({ ownerId: user.user.id })).toBe(3)
    expect(app.state.purged).toContain(second.note.id)

    setClockAhead(0)
    await (await app.admin()).delete(`/api/v1/users/${user.user.id}`).expect(204)
    await app.runJobs()
    expect(await app.inTrash({ ownerId: user.user.id })).toBe(0)
    expect(app.state.purged).toContain(third.note.id)
  })

  test("a deleted account's records do not come back with another user's", async () => {
    const [user, guest] = [await app.register(), await app.register()]
    const { buyer, bill, note } = await buyerWithBill(user)
    const theirs = { id: newId(), billId: bill.id, authorId: guest.user.id }
    await app.state.notes.insert(theirs)
    await remove(user, 'buyers', buyer)
    await (await app.admin()).delete(`/api/v1/users/${guest.user.id}`).expect(204)
    await app.runJobs()
    await restore(user, 'buyers', buyer).expect(200)
    expect(await app.state.notes.getMany([note.id, theirs.id])).toEqual([note])
  })

  test('of a restore and a purge at once, one wins', async () => {
    const user = await app.register()
    const { buyer, bill } = await buyerWithBill(user)
    await remove(user, 'buyers', buyer)
    const [restored, again, purged] = await Promise.all([
      restore(user, 'buyers', buyer),
      restore(user, 'buyers', buyer),
      user.delete(api('buyers', `/trash/${buyer.id}`)),
    ])
    expect([restored, again, purged].filter(({ ok }) => ok)).toHaveLength(1)
    expect(await listed(user, 'bills')).toEqual(purged.ok ? [] : [bill])
  })
})

describe('one resource', () => {
  let app
  beforeAll(async () => (app = await startShop({})))

  test('with trashDays: 0 has no trash', async () => {
    const user = await app.register()
    const draft = await add(user, 'drafts', { name: 'D' })
    await remove(user, 'drafts', draft)
    await restore(user, 'drafts', draft).expect(404)
    expect(await app.inTrash({ ownerId: user.user.id })).toBe(0)
    expect(textOf(await user.get('/sample-drafts'))).not.toContain('Trash')
  })

  test('lists its trash in pages, and serves it over GraphQL and WebSocket', async () => {
    const user = await app.register()
    const labels = []
    for (const name of 'abc')
      await remove(user, 'labels', labels[labels.push(await add(user, 'labels', { name })) - 1])
    const first = (await user.get(api('labels', '/trash?limit=2'))).body
    const second = (await user.get(api('labels', `/trash?limit=2&cursor=${first.nextCursor}`))).body
    expect([...first.items, ...second.items].map(({ name }) => name).join('') + second.nextCursor).toBe(
      'cbanull',
    )

    await user.graphql(`mutation { restoreSampleLabel(id: "${labels[0].id}") { id } }`)
    await (await user.connect()).call('sample-labels/purge', { id: labels[1].id })
    expect(
      (await user.graphql('{ sampleLabelTrash { items { name } } }')).data.sampleLabelTrash.items,
    ).toEqual([{ name: 'c' }])
    expect(await listed(user, 'labels')).toEqual([labels[0]])
  })

  test('offers Undo after a deletion, and says on the trash page why a restore failed', async () => {
    const user = await app.register()
    const buyer = await add(user, 'buyers', { name: '<b>Acme' })
    const deleted = await postForm(user, `/sample-buyers/${buyer.id}/delete`).expect(303)
    const cookies = deleted.headers['set-cookie'].map((cookie) => cookie.split(';')[0]).join('; ')
    const list = await user.get(deleted.headers.location).set('Cookie', cookies)
    expect(textOf(list)).toMatch(/^Sample buyer deleted. Undo .* Trash/)
    expect(list.text).toContain(`action="/sample-buyers/${buyer.id}/restore"`)
    const forged = await user
      .get('/sample-buyers')
      .set('Cookie', 'shallot_flash=Hi; shallot_undo=//example.com/restore')
    expect(textOf(forged)).not.toContain('Undo')

    const other = await add(user, 'buyers', { name: '<b>Acme' })
    const refused = await postForm(user, `/sample-buyers/${buyer.id}/restore`).expect(409)
    expect(textOf(refused)).toMatch(
      /because it has the same Name as another record .* 30 days.* <b>Acme Deleted/,
    )
    await remove(user, 'buyers', other)
    await postForm(user, `/sample-buyers/${other.id}/purge`).expect(303)
    await postForm(user, `/sample-buyers/${buyer.id}/restore`)
      .expect(303)
      .expect('Location', `/sample-buyers/${buyer.id}`)
    expect(textOf(await user.get('/sample-buyers/trash'))).toContain('The trash is empty')
  })
})

test('beforeSave can refuse a restore, but does not change the record', async () => {
  let isFull = false
  function beforeSave(_, { previous, isRestore }) {
    if (!previous && isFull) throw new AppError('CONFLICT', 'The plan is full')
    return isRestore ? { name: 'Changed' } : {}
  }
  const app = await startShop({}, { beforeSave })
  const user = await app.register()
  const buyer = await add(user, 'buyers', { name: 'Acme' })
  await remove(user, 'buyers', buyer)
  isFull = true
  await restore(user, 'buyers', buyer).expect(409, /The plan is full/)
  isFull = false
  await restore(user, 'buyers', buyer).expect(200, buyer)
})

test('where a replaced use case may hide records, the trash has only those that the caller deleted', async () => {
  const app = await startShop({}, { useCases: { get: (_, standard) => standard } })
  const [user, admin] = [await app.register(), await app.admin()]
  const [own, other] = [await add(user, 'buyers', { name: 'A' }), await add(user, 'buyers', { name: 'B' })]
  await remove(user, 'buyers', own)
  await remove(admin, 'buyers', other)
  expect((await listed(user, 'buyers', '/trash')).map(({ name }) => name)).toEqual(['A'])
  await restore(user, 'buyers', other).expect(404)
  await restore(admin, 'buyers', other).expect(200)
})

test('a record in the trash follows later changes of its fields, or says that it cannot', async () => {
  const settings = { DATA_DIR: tempDir() }
  let app
  async function restart(fields, migrations = []) {
    await app?.stop()
    app = await startWithResources({ 'sample-items': { name: 'sample-item', fields } }, settings, {
      migrations,
    })
    return app.api['sample-items'].for('ann')
  }
  let items = await restart({ note: field.string(), price: field.number(), size: field.enum(['s', 'xl']) })
  const deleted = async (values) => {
    const { id } = await items.create(values)
    await items.delete({ id })
    return { id }
  }
  const [first, second] = [
    await deleted({ note: 'a', price: 20, size: 's' }),
    await deleted({ note: 'b', price: 1, size: 's' }),
  ]
  const large = await deleted({ note: 'c', price: 1, size: 'xl' })

  const fields = {
    comment: field.string(),
    price: field.money('EUR'),
    size: field.enum(['s']),
    number: field.sequence(),
    done: field.boolean({ default: false }),
  }
  const migrations = [
    renameField('sample-items', 'note', 'comment'),
    numberToMoney('sample-items', 'price', 'EUR'),
  ]
  items = await restart(fields, migrations)
  expect(await items.restore(first)).toMatchObject({ comment: 'a', price: 2000, number: 1, done: false })
  await items.delete(first)
  expect((await items.restore(first)).price).toBe(2000)
  await expect(items.restore(large)).rejects.toThrow('has no size that is still valid')

  const byHand = { name: 'by-hand', up: (store) => store.collection({ name: 'sample-items' }).count({}) }
  items = await restart(fields, [...migrations, byHand])
  await expect(items.restore(second)).rejects.toThrow('a form that is no longer used')
})

describe('records that were deleted with their parent, when their fields change', () => {
  async function deletedAndRestarted(codes, changed) {
    const settings = { DATA_DIR: tempDir() }
    const fields = { boxId: field.ref('sample-box', { onDelete: 'cascade' }), code: field.string() }
    async function start(more) {
      const declarations = {
        boxes: { name: 'sample-box', fields: { name: field.string() } },
        items: { name: 'sample-item', fields: { ...fields, ...more } },
      }
      const { api, stop } = await startWithResources(declarations, settings)
      return { boxes: api.boxes.for('ann'), items: api.items.for('ann'), stop }
    }
    const { boxes, items, stop } = await start({})
    const { id } = await boxes.create({ name: 'a' })
    await items.bulk({ create: codes.map((code) => ({ boxId: id, code })) })
    await boxes.delete({ id })
    await stop()
    return { ...(await start(changed)), id }
  }

  test('get the numbers of a new sequence', async () => {
    const { boxes, items, id } = await deletedAndRestarted(['a'], { number: field.sequence() })
    await boxes.restore({ id })
    expect((await items.list()).items).toMatchObject([{ number: 1 }])
  })

  test('are refused if they break a new unique rule among themselves', async () => {
    // The oldest are deleted first, and so come back last.
    const codes = Array.from({ length: 100 }, (_, n) => `code ${n}`).with(1, 'CODE 0')
    const { boxes, id } = await deletedAndRestarted(codes, { code: field.string({ unique: true }) })
    await expect(boxes.restore({ id })).rejects.toThrow('has the same code as another record')
    expect((await boxes.trash()).items).toHaveLength(1)
  })
})
