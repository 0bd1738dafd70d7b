import { newId } from '../../src/index.js'
import { onEachDatabase, useApp } from '../support/app.js'
import { fc } from '../support/property.js'

const OWNERS = ['ann', 'bo', 'cy', 'di', 'ed', 'flo', '[1]', '']

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)

  async function postsOf(docs) {
    const name = `posts-${newId()}`
    const posts = app.store.collection({ name, indexes: [['status'], ['ownerId', 'status']] })
    await app.store.indexed()
    await Promise.all(docs.map(posts.insert))
    const pageFor = (ownerId, options, more?) =>
      posts.page([{ status: 'public' }, { ownerId, status: 'draft', ...more }], options)
    return { name, posts, pageFor }
  }

  test('callers who share a query get copies of their own, and see every write that they have waited for', async () => {
    const shared = app.store.collection({ name: 'shared' })
    const look = async () => (await shared.page({}, { limit: 5 })).items
    await shared.insert({ id: 'a', inner: { list: [0] } })
    const spoil = (items) => items[0].inner.list.push(1)
    expect(await Promise.all([look().then(spoil), look().then(spoil), look()])).toEqual([
      2,
      2,
      [{ id: 'a', inner: { list: [0] } }],
    ])

    const writeAndLook = async (n) => (await shared.insert({ id: `b${n}` }), (await look())[0].id >= `b${n}`)
    expect(await Promise.all([look().then(Boolean), ...[1, 2, 3].map(writeAndLook)])).toEqual([
      true,
      true,
      true,
      true,
    ])
  })

  test('callers who list what is public and their own, all at once, each get just that', async () => {
    const owner = fc.constantFrom(...OWNERS)
    const post = fc.record({
      ownerId: owner,
      status: fc.constantFrom('public', 'draft', 'draft'),
      flag: fc.boolean(),
    })
    await fc.assert(
      fc.asyncProperty(
        fc.array(post, { maxLength: 60, size: 'max' }),
        fc.array(owner, { minLength: 4, maxLength: 12 }),
        fc.integer({ min: 1, max: 12 }),
        fc.constantFrom(undefined, undefined, { flag: true }),
        async (posts, callers, limit, more) => {
          const docs = posts.map((post) => ({ id: newId(), ...post }))
          const { pageFor } = await postsOf(docs)
          async function allFor(ownerId, cursor?) {
            const { items, nextCursor } = await pageFor(ownerId, { limit, cursor }, more)
            return nextCursor ? [...items, ...(await allFor(ownerId, nextCursor))] : items
          }
          const visibleTo = (caller) =>
            docs.filter(
              ({ status, ownerId, flag }) => status === 'public' || (ownerId === caller && (!more || flag)),
            )
          expect(await Promise.all(callers.map((caller) => allFor(caller)))).toEqual(
            callers.map((caller) => visibleTo(caller).reverse()),
          )
        },
      ),
      { numRuns: 25 },
    )
  })

  test.each([
    ['a few', 1, 1],
    ['so many that they crowd each other out', 10, 1 + OWNERS.length],
  ])('owners with drafts, %s, each get their own', async (_, count, asked) => {
    const docsOf = (length, docOf) => Array.from({ length }, (_, n) => ({ id: newId(), ...docOf(n) }))
    const published = docsOf(30, () => ({ ownerId: 'zed', status: 'public' }))
    const drafts = docsOf(OWNERS.length * count, (n) => ({
      ownerId: OWNERS[n % OWNERS.length],
      status: 'draft',
    }))
    const { name, pageFor } = await postsOf([...published, ...drafts])
    await app.store.mongo?.command({ profile: 2 })
    const pages = await Promise.all(OWNERS.map((ownerId) => pageFor(ownerId, { limit: 20 })))
    const pageOf = (owner) =>
      [...published, ...drafts.filter(({ ownerId }) => ownerId === owner)].reverse().slice(0, 20)
    expect(pages.map(({ items }) => items)).toEqual(OWNERS.map(pageOf))

    if (!app.store.mongo) return
    await app.store.mongo.command({ profile: 0 })
    const queries = await app.store.mongo
      .collection('system.profile')
      .find({ 'command.find': name })
      .toArray()
    expect(queries.map(({ hasSortStage }) => Boolean(hasSortStage))).toEqual(Array(asked).fill(false))
  })

  test("a document that two callers' branches both match is on each page once", async () => {
    const draft = { id: newId(), ownerId: 'ann', status: 'draft' }
    const { pageFor } = await postsOf([draft])
    const pages = await Promise.all(['ann', undefined].map((ownerId) => pageFor(ownerId, { limit: 5 })))
    expect(pages.map(({ items }) => items)).toEqual([[draft], [draft]])
  })

  test("a document that moves from one of its owner's branches to the other stays on the page", async () => {
    const docs = OWNERS.map((ownerId) => ({ id: newId(), ownerId, status: 'draft' }))
    const { posts, pageFor } = await postsOf(docs)
    let missing = 0
    for (let round = 0; round < 100; round++) {
      const status = round % 2 ? 'draft' : 'public'
      await Promise.all(
        docs.map(async ({ id, ownerId }) => {
          const [, { items }] = await Promise.all([
            posts.update(id, { status }),
            pageFor(ownerId, { limit: 20 }),
          ])
          if (items.filter((item) => item.id === id).length !== 1) missing++
        }),
      )
    }
    expect(missing).toBe(0)
  })
})
