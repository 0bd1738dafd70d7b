import { setTimeout as wait } from 'node:timers/promises'
import fc from 'fast-check'
import { oneOf, route } from '../../src/index.js'
import { moduleOf, onEachDatabase, startWithOnly } from '../support/app.js'
import { eventually } from '../support/servers.js'

/** Customers have invoices, and invoices have lines. The collections that are referred to declare nothing. */
async function startShop(
  settings,
  {
    invoices: onCustomer = 'restrict',
    lines: onInvoice = 'cascade',
    links: onLink = 'cascade',
    timeoutSeconds,
  } = {},
) {
  const shop = { changes: [], actors: new Set(), onChange: () => {} }
  function setup({ store, events }) {
    async function onCascade(before, after) {
      await shop.onChange(before)
      await events.publish({ name: 'thing.changed', data: [before.id, after] })
    }
    events.on('thing.changed', ({ data, actorId }) => (shop.changes.push(data), shop.actors.add(actorId)))
    shop.customers = store.collection({ name: 'customers', indexes: [['ownerId']] })
    shop.invoices = store.collection({
      name: 'invoices',
      references: { customerId: { to: 'customers', onDelete: onCustomer } },
      onCascade,
    })
    shop.lines = store.collection({
      name: 'lines',
      references: { invoiceId: { to: 'invoices', onDelete: onInvoice } },
      onCascade,
    })
    shop.nodes = store.collection({
      name: 'nodes',
      references: {
        parentId: { to: 'nodes', onDelete: 'cascade' },
        linkId: { to: 'nodes', onDelete: onLink },
      },
      onCascade,
    })
    events.subscribe(
      'user.deleted',
      'customers',
      ({ data }) => shop.removeOwned?.(data.id) ?? shop.customers.deleteMany({ ownerId: data.id }),
      { timeoutSeconds, attempts: 1 },
    )
    // As a generated module does it.
    shop.remove = (id) => events.withTransaction('customer.deleted', () => shop.customers.delete(id))
    const handle = ({ params }) => shop.remove(params.id)
    return {
      routes: [
        route({ method: 'DELETE', path: '/customers/:id', summary: 'Delete', access: 'signed-in', handle }),
      ],
    }
  }
  const app = await startWithOnly([moduleOf(setup)], settings)
  return Object.assign(shop, { app })
}
const many = (count, fieldsOf) => Array.from({ length: count }, (_, n) => ({ id: `${n}`, ...fieldsOf(n) }))
const counts = ({ customers, invoices, lines }) =>
  Promise.all([customers, invoices, lines].map((each) => each.count({})))

onEachDatabase((emptyDatabase) => {
  test('a reference must exist, and stops the deletion of what it refers to', async () => {
    const { customers, invoices } = await startShop(await emptyDatabase())
    await customers.insert({ id: 'c' })
    await invoices.insert({ id: 'i', customerId: 'c' })
    for (const write of [
      () => invoices.insert({ id: 'j', customerId: 'x' }),
      () => invoices.upsert({ id: 'i', customerId: 5 }),
      () => invoices.update('i', { customerId: 'x' }),
    ])
      await expect(write()).rejects.toMatchObject({ status: 422, errors: [{ field: 'customerId' }] })

    await expect(customers.delete('c')).rejects.toMatchObject({
      status: 409,
      message: expect.stringContaining('invoices'),
    })
    await expect(customers.deleteMany({})).rejects.toMatchObject({ status: 409 })
    expect(await customers.delete('c', { name: 'other' })).toBeUndefined()
    await invoices.update('i', { customerId: null })
    expect(await customers.delete('c')).toStrictEqual({ id: 'c' })
  })

  test('a cascade goes through every level and batch, and reports each document once', async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade' })
    expect(shop.app.store.cascadesFrom('customers')).toEqual(['invoices', 'lines'])
    for (const id of ['c', 'kept']) await shop.customers.insert({ id })
    for (const [id, customerId] of [
      ['i', 'c'],
      ['j', 'c'],
      ['k', 'kept'],
    ])
      await shop.invoices.insert({ id, customerId })
    for (let n = 0; n < 30; n++) await shop.lines.insert({ id: `${n}`, invoiceId: 'ijk'[n % 3] })

    expect(await shop.customers.delete('c')).toEqual({ id: 'c' })
    expect([await counts(shop), shop.changes.length, new Map(shop.changes).size]).toEqual([
      [1, 1, 10],
      22,
      22,
    ])
  })

  test('a restriction further down stops a cascade before it deletes anything', async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade', lines: 'restrict' })
    await shop.customers.insert({ id: 'c' })
    for (const id of ['i', 'j']) await shop.invoices.insert({ id, customerId: 'c' })
    await shop.lines.insert({ id: 'l', invoiceId: 'i' })
    await expect(shop.customers.delete('c')).rejects.toThrow('there are lines that refer to its invoices')
    expect(await counts(shop)).toEqual([1, 2, 1])
  })

  test('a large cascade takes many transactions, so that other writes get in between', async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade' })
    await shop.customers.insert({ id: 'c' })
    await shop.invoices.insertMany(many(200, () => ({ customerId: 'c' })))
    await shop.lines.insertMany(many(400, (n) => ({ id: `line-${n}`, invoiceId: `${n % 200}` })))
    const hasBegun = new Promise((resolve) => (shop.onChange = resolve))
    const removing = shop.remove('c')
    await hasBegun
    await shop.app.store.transaction(() => shop.customers.insert({ id: 'other' }))
    expect(shop.changes.length).toBeLessThan(600)
    await removing
    expect([await counts(shop), shop.changes.length, new Map(shop.changes).size]).toEqual([
      [1, 0, 0],
      600,
      600,
    ])
  })

  test('a cascade that is cut off is finished by a job after a restart, in the name of whoever began it', async () => {
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const first = await startShop(settings, { invoices: 'cascade' })
    await first.customers.insert({ id: 'c' })
    await first.invoices.insertMany(many(300, () => ({ customerId: 'c' })))
    first.onChange = () => first.changes.length >= 100 && Promise.reject(new Error('Cut off'))
    const ann = await first.app.register()
    await ann.delete('/customers/c').expect(200)
    expect(await counts(first)).toEqual([0, 300 - first.changes.length, 0])
    await expect(first.invoices.insert({ id: 'late', customerId: 'c' })).rejects.toMatchObject({
      status: 422,
    })
    await first.app.stop()

    const next = await startShop(settings, { invoices: 'cascade' })
    await next.app.runJobs()
    expect([await counts(next), [...next.actors]]).toEqual([[0, 0, 0], [ann.user.id]])
    expect([first.changes.length + next.changes.length, next.changes.length > 0]).toEqual([300, true])
  })

  test('a large cascade that is rolled back deletes nothing, then or later', async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade' })
    await shop.customers.insert({ id: 'c' })
    await shop.invoices.insertMany(many(120, () => ({ customerId: 'c' })))
    const failing = shop.app.store.transaction(() =>
      shop.remove('c').then(() => Promise.reject(new Error('no'))),
    )
    await expect(failing).rejects.toThrow('no')
    await shop.app.runJobs()
    expect([await counts(shop), shop.changes]).toEqual([[1, 120, 0], []])
  })

  test('a restriction deep in a large cascade stops it, unless the same transaction has lifted it', async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade', lines: 'restrict' })
    await shop.customers.insert({ id: 'c' })
    await shop.invoices.insertMany(many(1100, () => ({ customerId: 'c' })))
    await shop.lines.insert({ id: 'l', invoiceId: '0' })
    await expect(shop.remove('c')).rejects.toThrow('there are lines that refer to its invoices')
    expect(await counts(shop)).toEqual([1, 1100, 1])

    await shop.app.store.transaction(() => shop.lines.delete('l').then(() => shop.remove('c')))
    expect(await counts(shop)).toEqual([0, 0, 0])
  })

  test('a record that comes to refer to a part of a running cascade is kept, without that reference', async () => {
    const shop = await startShop(
      { ...(await emptyDatabase()), JOBS: 'off' },
      { invoices: 'cascade', lines: 'restrict' },
    )
    await shop.customers.insert({ id: 'c' })
    await shop.invoices.insertMany(many(120, () => ({ customerId: 'c' })))
    shop.onChange = () => shop.changes.length > 0 && Promise.reject(new Error('Cut off'))
    await shop.remove('c')
    await shop.lines.insert({ id: 'l', invoiceId: (await shop.invoices.findOne({})).id })
    shop.onChange = () => {}
    await shop.app.runJobs()
    expect([await counts(shop), await shop.lines.get('l')]).toEqual([[0, 0, 1], { id: 'l', invoiceId: null }])
  })

  test("a large cascade sees its own transaction's references", async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade', lines: 'restrict' })
    await shop.customers.insert({ id: 'c' })
    await shop.invoices.insertMany(many(1100, () => ({ customerId: 'c' })))
    const pinThenDelete = () => shop.lines.insert({ id: 'l', invoiceId: '0' }).then(() => shop.remove('c'))
    await expect(shop.app.store.transaction(pinThenDelete)).rejects.toMatchObject({ status: 409 })
    expect(await counts(shop)).toEqual([1, 1100, 0])
  })

  test('a document that replaces a deleted one inherits none of its cascade', async () => {
    const shop = await startShop(await emptyDatabase(), { invoices: 'cascade' })
    await shop.customers.insert({ id: 'c' })
    await shop.invoices.insertMany(many(120, () => ({ customerId: 'c' })))
    await shop.app.store.transaction(async () => {
      await shop.remove('c')
      await shop.customers.insert({ id: 'c' })
      await shop.invoices.insert({ id: 'new', customerId: 'c' })
    })
    await shop.app.runJobs()
    expect([await counts(shop), shop.changes.length]).toEqual([[1, 1, 0], 120])
  })

  test('a parent can be deleted while another instance keeps adding to it', async () => {
    const settings = await emptyDatabase()
    const [one, other] = [
      await startShop(settings, { invoices: 'cascade' }),
      await startShop(settings, { invoices: 'cascade' }),
    ]
    await one.customers.insert({ id: 'c' })
    let added = 0
    async function keepAdding() {
      while (added < 5000) await other.invoices.insert({ id: `${added++}`, customerId: 'c' })
    }
    const adding = Promise.allSettled(Array.from({ length: 8 }, keepAdding))
    await eventually(() => added > 20)
    await one.remove('c')
    expect((await adding).map(({ reason }) => reason?.status)).toEqual(Array(8).fill(422))
    expect(await counts(one)).toEqual([0, 0, 0])
  })

  test('a chain of any depth can be deleted', async () => {
    const { nodes, changes } = await startShop(await emptyDatabase(), { links: 'restrict' })
    await nodes.insertMany(many(130, (n) => ({ parentId: n > 0 ? `${n - 1}` : null })))
    await nodes.insert({ id: 'outside', linkId: '129' })
    await expect(nodes.delete('0')).rejects.toMatchObject({ status: 409 })
    await nodes.delete('outside')
    await nodes.delete('0')
    expect([await nodes.count({}), changes.length]).toEqual([0, 129])
  })

  test('in any graph, a deletion removes exactly what leads to it, and reports each once', async () => {
    const shop = await startShop({ ...(await emptyDatabase()), JOBS: 'off' })
    const SIZE = 70
    const target = fc.option(fc.nat(SIZE - 1).map(String), { freq: 3 })
    const graph = fc.array(fc.record({ parentId: target, linkId: target }), {
      minLength: SIZE,
      maxLength: SIZE,
    })
    async function check(fields) {
      const all = many(SIZE, (n) => fields[n])
      await shop.nodes.deleteMany({})
      await shop.nodes.insertMany(all)
      shop.changes.length = 0
      const gone = new Set(['0', '1'])
      for (const id of gone)
        for (const node of all) if (node.parentId === id || node.linkId === id) gone.add(node.id)

      const deleted = await shop.app.store.transaction(() =>
        Promise.all(['0', '1'].map((id) => shop.nodes.delete(id))),
      )
      const reported = [...deleted.flatMap((node) => node?.id ?? []), ...shop.changes.map(([id]) => id)]
      expect(reported.sort()).toEqual([...gone].sort())
      expect(await shop.nodes.count({})).toBe(SIZE - gone.size)
    }
    await fc.assert(fc.asyncProperty(graph, check), { seed: 32, numRuns: 6, endOnFailure: true })
  })

  test('creates that refer to one parent all succeed', async () => {
    const shop = await startShop(await emptyDatabase())
    await shop.customers.insert({ id: 'c' })
    await Promise.all(many(150, () => ({ customerId: 'c' })).map(shop.invoices.insert))
    expect(await counts(shop)).toEqual([1, 150, 0])
  })

  test('insertMany adds all or none, with the errors of insert', async () => {
    const shop = await startShop(await emptyDatabase())
    const codes = shop.app.store.collection({ name: 'codes', unique: ['code'], searchable: ['name'] })
    await shop.app.store.indexed()
    const all = many(600, (n) => ({ code: n, name: `Tea ${n}` }))
    for (const [last, field] of [
      [{ id: 'x', code: 0 }, 'code'],
      [{ id: '0' }, 'id'],
    ])
      await expect(codes.insertMany([...all, last])).rejects.toMatchObject({
        status: 409,
        errors: [{ field }],
      })
    await codes.insertMany([])
    expect(await codes.count({})).toBe(0)
    await codes.insertMany(all)
    expect([await codes.count({}), await codes.count({}, { search: 'tea 599' })]).toEqual([600, 1])

    await shop.nodes.insertMany(many(600, () => ({ parentId: '599' })))
    await shop.customers.insert({ id: 'c' })
    const dangling = shop.invoices.insertMany(many(3, (n) => ({ customerId: n < 2 ? 'c' : 'x' })))
    await expect(dangling).rejects.toMatchObject({ status: 422, errors: [{ field: 'customerId' }] })
    expect(await counts(shop)).toEqual([1, 0, 0])
  })

  test("removing an account's data uses up no attempt for as long as it makes progress", async () => {
    const shop = await startShop({ ...(await emptyDatabase()), JOBS: 'off' }, { timeoutSeconds: 1 })
    const { user } = await shop.app.register()
    await shop.lines.insertMany(many(200, () => ({ invoiceId: null })))
    shop.removeOwned = async () => {
      const { items } = await shop.lines.page({}, { limit: 100 })
      if ((await shop.lines.deleteMany({ id: oneOf(items.map(({ id }) => id)) })) > 0) await wait(1100)
    }
    await (await shop.app.admin()).delete(`/api/v1/users/${user.id}`).expect(204)
    await shop.app.runJobs()
    expect([await shop.lines.count({}), await shop.app.jobs.count('failed')]).toEqual([0, 0])
  })

  test('a list of references is checked, and a deleted document leaves it', async () => {
    const { app, customers } = await startShop(await emptyDatabase())
    const groups = app.store.collection({
      name: 'groups',
      lists: ['ids'],
      references: { ids: { to: 'customers' } },
    })
    await app.store.indexed()
    await customers.insertMany(['a', 'b', 'c'].map((id) => ({ id })))
    await expect(groups.insert({ id: 'x', ids: ['a', 'x'] })).rejects.toMatchObject({ status: 422 })
    await groups.insertMany(many(70, () => ({ ids: ['a', 'b', 'c'], version: 1 })))

    expect(await customers.deleteMany({ id: oneOf(['a', 'c']) })).toBe(2)
    const { items } = await groups.page({}, { limit: 100 })
    expect(items).toMatchObject(Array(70).fill({ ids: ['b'], version: 2 }))
  })

  test('a cycle of references can be deleted', async () => {
    const { nodes } = await startShop(await emptyDatabase())
    await nodes.insert({ id: 'a', parentId: 'a' })
    await nodes.insert({ id: 'b', parentId: 'a' })
    await nodes.update('a', { parentId: 'b' })
    await nodes.delete('a')
    expect(await nodes.count({})).toBe(0)
  })

  test.each(['restrict', 'cascade'])(
    'a delete and a create on two instances leave no dangling reference: %s',
    async (onDelete) => {
      const settings = await emptyDatabase()
      const [one, other] = [
        await startShop(settings, { invoices: onDelete }),
        await startShop(settings, { invoices: onDelete }),
      ]
      const statuses = new Set()
      for (let round = 0; round < 16; round++) {
        const id = `c${round}`
        await one.customers.insert({ id })
        const race = [() => one.customers.delete(id), () => other.invoices.insert({ id, customerId: id })]
        for (const { reason } of await Promise.allSettled(
          (round % 2 ? race : race.reverse()).map((run) => run()),
        ))
          statuses.add(reason?.status)
        if (await one.invoices.get(id)) expect(await one.customers.get(id)).toEqual({ id })
      }
      expect([undefined, 409, 422]).toEqual(expect.arrayContaining([...statuses]))
    },
  )

  test("deleting an account clears other users' references to its records", async () => {
    const { app, customers, invoices, changes } = await startShop({
      ...(await emptyDatabase()),
      JOBS: 'off',
    })
    const { user } = await app.register()
    await customers.insert({ id: 'c', ownerId: user.id })
    await invoices.insert({ id: 'i', customerId: 'c', version: 1 })
    await (await app.admin()).delete(`/api/v1/users/${user.id}`).expect(204)
    await app.runJobs()
    const cleared = { id: 'i', customerId: null, version: 2 }
    expect([await customers.get('c'), await invoices.get('i'), changes]).toEqual([
      undefined,
      cleared,
      [['i', cleared]],
    ])
  })
})
