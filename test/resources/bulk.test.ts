import { AppError, field, newId } from '../../src/index.js'
import { onEachDatabase } from '../support/app.js'
import { startWithResources } from '../support/resources.js'
import { LINE, shop } from './shop.js'

const api = (plural, rest = '') => `/api/v1/sample-${plural}${rest}`
const bulk = (user, plural, body) => user.post(api(plural, '/bulk')).send(body)
const addAll = async (user, plural, create) => (await bulk(user, plural, { create }).expect(200)).body.items
const listed = async (user, plural, rest = '') => (await user.get(api(plural, rest)).expect(200)).body.items
const idsOf = (records) => records.map(({ id }) => id)
const named = (...names) => names.map((name) => ({ name }))

const tree = (name, onDelete) => ({
  name,
  fields: { name: field.string(), parentId: field.ref(name, { optional: true, onDelete }) },
})

onEachDatabase((emptyDatabase) => {
  let app, user
  beforeAll(async () => {
    const trees = {
      'sample-folders': tree('sample-folder', 'cascade'),
      'sample-teams': tree('sample-team', 'restrict'),
    }
    app = await startWithResources({ ...shop(), ...trees }, await emptyDatabase())
  })
  beforeEach(async () => (user = await app.register()))

  async function addBills(count) {
    const [buyer] = await addAll(user, 'buyers', named('Acme'))
    return addAll(user, 'bills', Array(count).fill({ buyerId: buyer.id, lines: [LINE] }))
  }

  test('records are created, changed, deleted and restored together, by their own rules', async () => {
    const bills = await addBills(3)
    const ids = idsOf(bills)
    expect(bills.map(({ total }) => total)).toEqual([199_900, 199_900, 199_900])

    const { body } = await bulk(user, 'bills', { ids: [...ids, ids[0]], update: { note: 'Hi' } }).expect(200)
    expect(body.items).toMatchObject(ids.map((id) => ({ id, note: 'Hi', version: 2 })))

    await bulk(user, 'bills', { ids, delete: true }).expect(200, { items: ids.map((id) => ({ id })) })
    expect(await listed(user, 'bills')).toEqual([])
    await bulk(user, 'bills', { ids, restore: true }).expect(200, body)
  })

  test('an action numbers the records in the order given, and takes input under either name', async () => {
    const [a, b, c] = idsOf(await addBills(3))
    const { body } = await bulk(user, 'bills', { ids: [b, c, a], action: 'send' }).expect(200)
    expect(body.items).toMatchObject([b, c, a].map((id, at) => ({ id, number: at + 1 })))

    const refused = await bulk(user, 'bills', { ids: [a], action: 'markPaid' }).expect(422)
    expect(refused.body.errors).toMatchObject([{ field: 'input.reference' }])
    await bulk(user, 'bills', { ids: [a], action: 'markPaid', input: { reference: 'R', id: b } }).expect(422)
    for (const [id, action] of [
      [a, 'markPaid'],
      [b, 'mark-paid'],
    ]) {
      const paid = await bulk(user, 'bills', { ids: [id], action, input: { reference: ' R ' } }).expect(200)
      expect(paid.body.items).toMatchObject([{ id, status: 'paid', note: 'R' }])
    }
  })

  test('an error keeps its status, names the record, and leaves no change and no gap', async () => {
    const ids = idsOf(await addBills(3))
    await user.patch(api('bills', `/${ids[2]}`)).send({ note: 'refuse' })
    const before = await listed(user, 'bills')
    const { body } = await bulk(user, 'bills', { ids, action: 'send' }).expect(409)
    expect(body).toMatchObject({
      detail: `Record ${ids[2]}: Refused by a rule`,
      data: { id: ids[2], index: 2 },
    })

    const [theirs] = await addAll(await app.register(), 'buyers', named('Theirs'))
    const [mine] = await listed(user, 'buyers')
    await bulk(user, 'buyers', { ids: [mine.id, theirs.id], update: { name: 'X' } }).expect(404)
    await bulk(user, 'bills', { ids: [ids[0], newId()], delete: true }).expect(404)
    await bulk(user, 'bills', { ids, restore: true }).expect(404)
    const twice = { name: 'Twin', code: 'T' }
    const taken = await bulk(user, 'buyers', { create: [twice, twice] }).expect(409)
    expect(taken.body).toMatchObject({ data: { index: 1 }, errors: [{ field: 'create.1.code' }] })

    expect(await listed(user, 'buyers')).toEqual([mine])
    expect(await listed(user, 'bills')).toEqual(before)
    expect((await user.post(api('bills', `/${ids[0]}/send`))).body.number).toBe(1)
  })

  test.each([
    ['folders', [0, 1, 2]],
    ['folders', [2, 0]],
    ['folders', [0, 2]],
    ['teams', [0, 1, 2]],
    ['teams', [1, 2, 0]],
  ])('%s that refer to each other are deleted and restored in the order %j', async (plural, order) => {
    // The parents are the newer records, so that their ids don't give the order away.
    const chain = idsOf(await addAll(user, plural, named('Low', 'Middle', 'Top'))).reverse()
    for (const at of [1, 2])
      await bulk(user, plural, { ids: [chain[at]], update: { parentId: chain[at - 1] } })
    const [before, ids] = [await listed(user, plural), order.map((at) => chain[at])]

    for (const restored of [ids, ids.toReversed()]) {
      await bulk(user, plural, { ids, delete: true }).expect(200)
      expect(await listed(user, plural)).toEqual([])
      await bulk(user, plural, { ids: restored, restore: true }).expect(200)
      expect(await listed(user, plural)).toEqual(before)
    }
  })

  describe('records whose cascades are large together', () => {
    const count = async () => (await user.get(api('folders', '?total=true'))).body.total
    async function addFolders(parents, each) {
      const roots = await addAll(user, 'folders', named(...parents))
      const children = roots.flatMap(({ id }) => Array(each).fill({ name: 'child', parentId: id }))
      return [idsOf(roots), idsOf(await addAll(user, 'folders', children))]
    }

    test('come back in one transaction, and their cascades after it', async () => {
      const [ids] = await addFolders(['a', 'b', 'c'], 20)
      const folders = app.api['sample-folders'].for(user.user.id)
      await folders.bulk({ ids, delete: true })
      await app.store.transaction(async () => {
        await folders.bulk({ ids, restore: true })
        expect(await folders.records.count({})).toBe(3)
      })
      expect([await count(), await listed(user, 'folders', '/trash')]).toEqual([63, []])
    })

    test("may refer to each other's cascades, and one obstacle stops them all", async () => {
      const [[a, b], [child]] = await addFolders(['a', 'b'], 30)
      const [below, other] = idsOf(
        await addAll(user, 'folders', [{ name: 'below', parentId: child }, { name: 'c' }]),
      )
      const [last] = idsOf(await addAll(user, 'folders', [{ name: 'last', parentId: other }]))
      const folders = app.api['sample-folders'].for(user.user.id)
      const ids = [a, b, below, last]
      await folders.bulk({ ids, delete: true })
      await folders.delete({ id: other })
      const refused = await bulk(user, 'folders', { ids, restore: true }).expect(409)
      expect([refused.body.data.id, await count()]).toEqual([last, 0])

      await folders.bulk({ ids: [...ids, other], restore: true })
      expect([await count(), await listed(user, 'folders', '/trash')]).toEqual([65, []])
    })
  })

  test('a child that was deleted with its parent can be named in the restore too', async () => {
    const [parent] = await addAll(user, 'folders', named('Top'))
    const [child] = await addAll(user, 'folders', [{ name: 'Low', parentId: parent.id }])
    await user.delete(api('folders', `/${parent.id}`)).expect(204)
    await bulk(user, 'folders', { ids: [child.id], restore: true }).expect(404)
    await bulk(user, 'folders', { ids: [child.id, parent.id], restore: true }).expect(200)
    expect(await listed(user, 'folders')).toEqual([child, parent])
  })

  test('a repeat with the same idempotency key creates nothing', async () => {
    const send = () => bulk(user, 'labels', { create: named('A', 'B') }).set('Idempotency-Key', 'once')
    await send().expect(200, (await send()).body)
    expect(await listed(user, 'labels')).toHaveLength(2)
  })
})

describe('on any database', () => {
  let app, user
  beforeAll(async () => {
    const declare = (name, more) => ({ name: `sample-${name}`, fields: { name: field.string() }, ...more })
    const shout = { run: ({ name }) => ({ name: name.toUpperCase() }) }
    const refuse = () => Promise.reject(new AppError('FORBIDDEN', 'No'))
    app = await startWithResources({
      'sample-labels': declare('label', {
        roles: { write: 'admin', shout: 'user' },
        actions: { shout: { ...shout, access: 'sample-labels:shout' } },
      }),
      'sample-notes': declare('note', {
        actions: { shout, echo: shout },
        useCases: {
          delete: false,
          create: (parts, standard) =>
            parts.useCase({
              access: 'sample-notes:write',
              input: parts.schemas.create,
              output: parts.schemas.output,
              run: ({ actor }, { name }) => standard(actor, { name: `${name}!` }),
            }),
        },
        routes: {
          update: false,
          echo: { use: [refuse] },
          shout: { rateLimit: { name: 'shouts', max: 3, seconds: 60, per: 'user' } },
        },
      }),
      'sample-tags': declare('tag'),
      'sample-seals': declare('seal', { useCases: { bulk: false } }),
    })
  })
  beforeEach(async () => (user = await app.register()))

  test.each([
    {},
    { ids: ['a'] },
    { delete: true },
    { ids: [], delete: true },
    { ids: ['a'], delete: false },
    { ids: ['a'], update: {} },
    { ids: ['a'], update: { id: 'b', name: 'B' } },
    { ids: ['a'], delete: true, restore: true },
    { ids: ['a'], delete: true, input: {} },
    { ids: ['a'], action: 'purge' },
    { ids: ['a'], create: named('A') },
    { create: [{ name: 'A' }, {}] },
    { create: Array(101).fill({ name: 'A' }) },
  ])('request %# is not valid', (body) => bulk(user, 'tags', body).expect(422))

  test('a replaced use case is used, and one that is left out or guarded by its route is out of reach', async () => {
    const notes = await addAll(user, 'notes', named('a'))
    const ids = idsOf(notes)
    for (const change of [{ delete: true }, { restore: true }, { update: { name: 'b' } }, { action: 'echo' }])
      await bulk(user, 'notes', { ids, ...change }).expect(422)
    expect(await listed(user, 'notes')).toMatchObject(named('a!'))
    expect((await bulk(user, 'seals', { create: named('a') })).status).toBe(405)
  })

  test("each record counts against its route's rate limit", async () => {
    const ids = idsOf(await addAll(user, 'notes', named('a', 'b', 'c', 'd')))
    await bulk(user, 'notes', { ids, action: 'shout' }).expect(429)
    await bulk(user, 'notes', { ids: ids.slice(0, 3), action: 'shout' }).expect(200)
    await user.post(api('notes', `/${ids[3]}/shout`)).expect(429)
  })

  test("a role with only an action's permission can run that action, and nothing else", async () => {
    const { items } = await app.api['sample-labels'].for(user.user.id).bulk({ create: named('a', 'b') })
    const ids = idsOf(items)
    await bulk(app, 'labels', { ids, action: 'shout' }).expect(401)
    for (const body of [{ ids, delete: true }, { ids, update: { name: 'c' } }, { create: named('c') }])
      await bulk(user, 'labels', body).expect(403)
    const { body } = await bulk(user, 'labels', { ids, action: 'shout' }).expect(200)
    expect(body.items).toMatchObject(named('A', 'B'))
  })

  test('GraphQL and WebSocket serve it too', async () => {
    const query = 'mutation { bulkSampleTag(input: { create: [{ name: "a" }] }) { items { id name } } }'
    const { items } = (await user.post('/graphql').send({ query })).body.data.bulkSampleTag
    expect(items).toMatchObject(named('a'))
    await (await user.connect()).call('sample-tags/bulk', { ids: idsOf(items), delete: true })
    expect(await listed(user, 'tags')).toEqual([])
  })
})
