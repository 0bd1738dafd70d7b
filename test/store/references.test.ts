import { setTimeout as wait } from 'node:timers/promises'
import { moduleOf, onEachDatabase, startWithOnly } from '../support/app.js'

/** Customers have invoices, and invoices have lines. The collections that are referred to declare nothing. */
async function startShop(settings, { invoices: onCustomer = 'restrict', lines: onInvoice = 'cascade' } = {}) {
  const shop = { changes: [] }
  function setup({ store, events }) {
    // The wait makes a cascade take several batches.
    const onCascade = (before, after) => wait(10).then(() => shop.changes.push([before.id, after]))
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
      references: { parentId: { to: 'nodes', onDelete: 'cascade' } },
    })
    events.subscribe('user.deleted', 'customers', ({ data }) =>
      shop.customers.deleteMany({ ownerId: data.id }),
    )
    return {}
  }
  const app = await startWithOnly([moduleOf(setup)], settings)
  return Object.assign(shop, { app })
}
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
