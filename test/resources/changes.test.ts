import { dateToDay, field, numberToMoney, removeField, renameField } from '../../src/index.js'
import { onEachDatabase } from '../support/app.js'
import { startWithResources } from '../support/resources.js'

const THINGS = 'sample-things'
const name = field.string({ search: true })

onEachDatabase((emptyDatabase) => {
  let settings, running
  beforeEach(async () => {
    settings = await emptyDatabase()
    running = undefined
  })

  /** Restarts the service with these fields. Resolves to Ann's use cases. */
  async function release(fields, migrations = [], rules = {}) {
    await running?.stop()
    running = await startWithResources({ things: { name: 'sample-thing', fields, ...rules } }, settings, {
      migrations,
    })
    return running.api.things.for('ann')
  }
  const stored = async () =>
    (await running.store.collections()[THINGS].page({}, { limit: 300, sort: 'id' })).items

  test('existing records get the default of a new field, and can be found by it', async () => {
    const before = await release({ name, lines: field.rows({ text: field.string() }) })
    for (let n = 0; n < 120; n++) await before.create({ name: `Thing ${n}`, lines: [{ text: 'A' }] })
    await running.api.things.for('bo').create({ name: 'His' })

    const after = await release({
      name,
      lines: field.rows({ text: field.string(), count: field.integer({ default: 1 }) }),
      size: field.enum(['s', 'm'], { default: 'm', index: true }),
      kind: field.string({ default: 'Tea', index: true }),
      note: field.text({ optional: true }),
      tags: field.list(),
      number: field.sequence(),
    })
    const records = await stored()
    expect(records[0]).toMatchObject({
      lines: [{ text: 'A', count: 1 }],
      size: 'm',
      note: null,
      tags: [],
      version: 1,
    })
    expect(records.map(({ number }) => number)).toEqual([...Array.from({ length: 120 }, (_, n) => n + 1), 1])
    expect((await after.list({ size: 'm', kind: 'TEA', q: 'thing', total: true })).total).toBe(120)
    expect((await after.create({ name: 'Next' })).number).toBe(121)
  })

  test('a record that the previous version writes meanwhile is read with the default', async () => {
    const things = await release({ name, size: field.integer({ default: 3 }) })
    await running.store.collections()[THINGS].insert({ id: 'a', ownerId: 'ann', name: 'Old', version: 1 })
    expect([(await things.get({ id: 'a' })).size, (await things.list()).items[0].size]).toEqual([3, 3])
  })

  test('a field that existing records do not fit stops the startup with advice, and changes nothing', async () => {
    const size = field.enum(['s', 'm'], { optional: true })
    const things = await release({ name, size, price: field.number() })
    await things.create({ name: 'A', size: 's', price: 20 })
    await things.create({ name: 'B', price: 20 })
    const before = await stored()
    for (const [fields, message] of [
      [
        { code: field.string() },
        /things\/module.ts: the sample thing \S+ has no code, .*default.*renameField/,
      ],
      [{ size: field.enum(['s', 'm']) }, /has no size, which is required/],
      [
        { size: field.enum(['m', 'l'], { optional: true }) },
        /has the size "s", which this enum field can't hold/,
      ],
      [{ price: field.money('EUR') }, /has its price in another unit than EUR.*numberToMoney/],
    ])
      await expect(release({ name, added: field.integer({ default: 1 }), ...fields })).rejects.toThrow(
        message,
      )
    await release({ name, size, price: field.number() })
    expect(await stored()).toEqual(before)
  })

  test('removing a line hides its values, from events too, and keeps them', async () => {
    const secret = field.money('EUR')
    const { id } = await (await release({ name, secret })).create({ name: 'A', secret: 5 })
    const things = await release({ name })
    const heard = []
    running.events.on('sample-thing.*', ({ data, previous }) => heard.push(data, previous))
    const shown = [await things.update({ id, name: 'B' }), ...heard]
    expect(shown.map((record) => 'secret' in record)).toEqual([false, false, false])
    expect(await (await release({ name, secret })).get({ id })).toMatchObject({ name: 'B', secret: 5 })
  })

  test('one line in a migration renames, removes or converts a field', async () => {
    const old = { name, note: field.text(), dueAt: field.date(), price: field.number({ optional: true }) }
    const things = await release({ ...old, lines: field.rows({ price: field.number() }) })
    const prices = [19.99, 100 * 19.99, -0.07, 1.1, null]
    for (const price of prices)
      await things.create({
        name: 'Green tea',
        note: 'x',
        dueAt: '2027-03-10T23:30:00Z',
        price,
        lines: [{ price: 0.29 }],
      })

    const fields = {
      title: name,
      dueOn: field.day(),
      price: field.money('EUR', { optional: true }),
      lines: field.rows({ cost: field.money('EUR') }),
    }
    const migrated = await release(fields, [
      renameField(THINGS, 'name', 'title'),
      removeField(THINGS, 'note'),
      dateToDay(THINGS, 'dueAt', 'Europe/Oslo'),
      renameField(THINGS, 'dueAt', 'dueOn'),
      numberToMoney(THINGS, 'price', 'EUR'),
      numberToMoney(THINGS, 'lines.price', 'EUR'),
      renameField(THINGS, 'lines.price', 'cost'),
    ])
    const records = await stored()
    expect(records.map(({ price }) => price)).toEqual([1999, 199_900, -7, 110, null])
    expect(Object.keys(records[0]).sort()).toEqual(
      'createdAt dueOn id lines ownerId price title updatedAt version'.split(' '),
    )
    expect(records[0]).toMatchObject({ title: 'Green tea', dueOn: '2027-03-11', lines: [{ cost: 29 }] })
    expect((await migrated.list({ q: 'green', total: true })).total).toBe(5)

    // As after a crash before the migration was recorded.
    await numberToMoney(THINGS, 'price', 'EUR').up(running.store.forMigrations())
    expect(await stored()).toEqual(records)
  })

  test('a migration that would lose something stops before it changes anything', async () => {
    const fields = { name, title: name, price: field.number() }
    const things = await release(fields)
    for (const price of [1.5, 0.125]) await things.create({ name: 'A', title: 'B', price })
    await expect(release(fields, [renameField(THINGS, 'name', 'title')])).rejects.toThrow(
      'title already has a value',
    )
    await expect(release(fields, [numberToMoney(THINGS, 'price', 'EUR')])).rejects.toThrow(
      '0.125 has too many decimals',
    )

    await release({ ...fields, price: field.money('EUR') }, [
      numberToMoney(THINGS, 'price', 'EUR', { round: true }),
    ])
    expect((await stored()).map(({ price }) => price)).toEqual([150, 13])
  })

  test("a row's hidden values stay through updates and rules", async () => {
    const [text, code] = [field.string(), field.string()]
    const { id } = await (
      await release({ lines: field.rows({ text, code }) })
    ).create({ lines: [{ text: 'A', code: 'x' }] })
    const size = field.integer({ readOnly: true, default: 0 })
    const beforeSave = ({ lines }) => ({ lines: lines.map((line) => ({ ...line, size: lines.length })) })
    const things = await release({ lines: field.rows({ text, size }) }, [], { beforeSave })
    await things.update({ id, lines: [{ text: 'B' }, { text: 'A' }] })
    expect((await stored())[0].lines).toEqual([
      { text: 'B', size: 2 },
      { text: 'A', code: 'x', size: 2 },
    ])
  })

  test('a reference that names no record, and a misspelt collection, stop the startup', async () => {
    const parentId = field.ref('sample-thing', { optional: true })
    const things = await release({ name, parentId })
    const { id } = await things.create({ name: 'Parent' })
    await things.create({ name: 'Child', parentId: id })
    await (await release({ name })).delete({ id })
    await expect(release({ name, parentId })).rejects.toThrow('has a parentId that names no sample-thing')
    await expect(release({ name }, [removeField('sampleThings', 'parentId')])).rejects.toThrow(
      'Write sample-things',
    )
    await release({ name, parentId }, [removeField(THINGS, 'parentId')])
  })

  test('only a migration that can have converted a number lets it become money', async () => {
    const [old, price] = [{ name: 'old', up: async () => {} }, field.money('EUR')]
    await (await release({ name, price: field.number() }, [old])).create({ name: 'A', price: 20 })
    // As for a module that was written by hand until now.
    await running.store.forMigrations().collection({ name: 'platform-resources' }).delete(THINGS)
    const migrations = [old, renameField(THINGS, 'name', 'title')]
    await expect(release({ title: name, price }, migrations)).rejects.toThrow('in another unit than EUR')

    const up = async (store) => {
      const things = store.collection({ name: THINGS })
      await things.update((await things.findOne({})).id, { price: 2000 })
    }
    migrations.push({ name: 'by-hand', up })
    await expect(release({ price, code: field.string() }, migrations)).rejects.toThrow('has no code')
    await release({ price }, migrations)
    await release({ cost: price }, [...migrations, renameField(THINGS, 'price', 'cost')])
    expect(await stored()).toMatchObject([{ cost: 2000 }])
  })

  test('an amount is never converted a second time', async () => {
    const fields = { price: field.money('EUR') }
    await (await release(fields)).create({ price: 1999 })
    await expect(
      release({ price: field.money('USD') }, [numberToMoney(THINGS, 'price', 'USD')]),
    ).rejects.toThrow('already holds amounts in EUR')
    await release(fields, [numberToMoney(THINGS, 'price', 'EUR')])
    expect(await stored()).toMatchObject([{ price: 1999 }])
  })

  test('a number that becomes a sequence goes on from the highest', async () => {
    await (await release({ number: field.integer() })).create({ number: 41 })
    expect((await (await release({ number: field.sequence() })).create({})).number).toBe(42)
  })
})
