import { onEachDatabase, useApp } from '../../../../test/support/app.js'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)

  test('an admin finds users by the start of any word of their name or email address', async () => {
    const zoe = await app.register({ name: 'Zoë Smithson', email: 'zs@grocer.test' })
    await app.register({ name: 'Bob Smith', email: 'bob@baker.test' })
    const admin = await app.admin()
    const find = async (q) =>
      (await admin.get('/api/v1/users').query({ q }).expect(200)).body.items.map(({ name }) => name)

    expect(await find('SMI')).toEqual(['Bob Smith', 'Zoë Smithson'])
    for (const q of ['zoe smi', '@groc', 'zs@grocer.test']) expect(await find(q)).toEqual(['Zoë Smithson'])
    await zoe.patch('/api/v1/users/me').send({ name: 'Zoë Jones' }).expect(200)
    expect([await find('smi'), await find('jon')]).toEqual([['Bob Smith'], ['Zoë Jones']])
    await zoe.get('/api/v1/users?q=bob').expect(403)
  })

  test.each([1, 2, 20])('a whole email address is first, and listed once, in pages of %i', async (limit) => {
    const emails = ['ann', 'anna', 'jo.ann', 'ann.lee'].map((name) => `${name}@limit${limit}x.test`)
    for (const email of emails) await app.register({ email })
    const [admin, found] = [await app.admin(), []]
    let cursor
    do {
      const query = { q: ` ${emails[0].toUpperCase()} `, limit, cursor }
      const { items, nextCursor } = (await admin.get('/api/v1/users').query(query).expect(200)).body
      expect(items.length).toBeLessThanOrEqual(limit)
      found.push(...items.map(({ email }) => email))
      cursor = nextCursor
    } while (cursor)
    expect(found).toEqual([emails[0], ...emails.slice(1).reverse()])
  })
})
