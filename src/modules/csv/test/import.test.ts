import { existsSync } from 'node:fs'
import { onEachDatabase } from '../../../../test/support/app.js'
import { PASSWORD } from '../../../../test/support/client.js'
import { eventually } from '../../../../test/support/servers.js'
import { AppError, field } from '../../../platform/index.js'
import { add, api, exported, imported, listed, placesOf, resultOf, startShop, upload } from './support.js'

const testWith = (module) => (existsSync(`src/modules/${module}`) ? test : test.skip)
const names = (count) => `name\n${Array.from({ length: count }, (_, n) => `Buyer ${n + 2}`).join('\n')}`
const countOf = async (user) => (await user.get(api('buyers', '?total=true'))).body.total

onEachDatabase((emptyDatabase) => {
  let app
  const stored = (name, where = {}) => app.store.collections()[name].count(where)
  beforeAll(async () => {
    app = await startShop(await emptyDatabase(), ({ define }) => {
      const fields = { name: field.string() }
      define('log', fields, { useCases: { update: false } })
      define('fixed', fields, { useCases: { create: false, update: false, list: false } })
      define('hidden', fields, { routes: { create: false, list: false } })
      define('album', { ...fields, photos: field.files() })
      const shout = (parts, standard) =>
        parts.useCase({
          ...standard,
          run: ({ actor }, { name }) => (app.state.shouts.push(name), standard(actor, { name: `${name}!` })),
        })
      define('shout', fields, { useCases: { create: shout } })
    })
  })
  afterEach(() => (app.state.beforeSave = undefined))

  test('rows are created and updated by the use cases, as the person who asked', async () => {
    const user = await app.register()
    const old = await add(user, 'buyers', { name: 'Old', city: 'Bonn', visits: 3 })
    app.state.heard.length = 0
    const result = await imported(user, `id,name,city,number,initial\n,Acme,Oslo,77,x\n${old.id},Older,,78,y`)
    expect(result).toMatchObject({ state: 'succeeded', total: 2, created: 1, updated: 1, errors: [] })
    expect(await listed(user)).toMatchObject([
      { name: 'Older', city: null, visits: 3, number: 1, initial: '5', version: 2 },
      { name: 'Acme', city: 'Oslo', number: 2, initial: '4', active: true },
    ])
    expect(app.state.heard.map(({ name, actorId }) => [name, actorId])).toEqual([
      ['sample-buyer.created', user.user.id],
      ['sample-buyer.updated', user.user.id],
    ])
    await eventually(async () => (await stored('csv-import-parts', { importId: result.id })) === 0)
    await (await app.register()).get(api('buyers', `/imports/${result.id}`)).expect(404)
    await (await app.admin()).get(api('buyers', `/imports/${result.id}`)).expect(404)
    await user.get(api('tags', `/imports/${result.id}`)).expect(404)
  })

  test('every row is checked before any is written', async () => {
    const [user, other] = [await app.register(), await app.register()]
    const closed = await add(user, 'buyers', { name: 'Closed', email: 'taken@example.com', level: 'closed' })
    const foreign = await add(other, 'buyers', { name: 'Foreign', email: 'free@example.com' })
    await add(other, 'groups', { name: 'Theirs' })
    for (const name of ['Twin', 'twin']) await add(user, 'groups', { name })
    const file = [
      'Buyers of 2027',
      'id,Name,Email,Credit limit,Group',
      ',"Two\nlines",free@example.com,,',
      '',
      ',,nonsense,much,',
      ',Taken,TAKEN@example.com,,',
      ',Again,Free@example.com,,',
      ',Banned,,,',
      ',A,,,Theirs',
      ',B,,,Twin',
      `${closed.id},Reopened,taken@example.com,,`,
      `${closed.id},Closed,taken@example.com,,`,
      `${foreign.id},Mine,,,`,
      ',Smith, John,,,,x',
    ].join('\n')
    const result = await imported(user, file)
    expect(result).toMatchObject({ state: 'failed', created: 0, updated: 0 })
    expect(placesOf(result)).toEqual([
      '5 Credit limit: Credit limit must be an amount, such as 1234.50',
      '5 Name: Name is required',
      '5 Email: Email must be an email address, such as ann@example.com',
      '6 Email: Another record already has this value',
      '7 Email: Row 3 has the same value',
      '8 null: We do not sell to them',
      '9 Group: Group names no record that you can see',
      expect.stringContaining('10 Group: Group names several records'),
      '11 null: This sample buyer can no longer be changed',
      '12 id: Row 11 has the same value',
      expect.stringContaining('13 id: No record has this id'),
      expect.stringContaining('14 null: This row has more cells'),
    ])
    expect(await countOf(user)).toBe(1)
  })

  test('a dry run leaves no record, event, number or write of a rule', async () => {
    const user = await app.register()
    const tags = app.store.collections()['sample-tags']
    app.state.beforeSave = ({ id, ownerId }) => tags.insert({ id, ownerId, name: 'Side effect' })
    app.state.heard.length = 0
    expect(await imported(user, names(3), { dryRun: true })).toMatchObject({ state: 'succeeded', created: 3 })
    expect([await countOf(user), await listed(user, 'tags'), app.state.heard]).toEqual([0, [], []])
    expect((await add(user, 'buyers', { name: 'First' })).number).toBe(1)
  })

  test('errors are bounded, and a missing column is reported once', async () => {
    const user = await app.register()
    expect((await imported(user, `name,visits\n${'A,many\n'.repeat(300)}`)).errors).toHaveLength(100)
    expect(placesOf(await imported(user, 'city\nOslo\nBonn'))).toEqual(['2 null: Name is required'])
  })

  test('if a row fails only when it is saved, exactly those before it are saved', async () => {
    const user = await app.register()
    app.state.beforeSave = async ({ name }) => {
      if (name === 'Buyer 120' && (await app.state.buyers.for(user.user.id).records.count({})) > 0)
        throw new AppError('CONFLICT', 'The plan is full')
    }
    const result = await imported(user, names(150))
    expect(result).toMatchObject({ state: 'failed', total: 150, created: 118 })
    expect(placesOf(result)).toEqual(['120 null: The plan is full'])
    expect(await countOf(user)).toBe(118)
    expect((await user.get(`/sample-buyers/imports/${result.id}`)).text).toContain(
      'rows before row 120 were saved',
    )
  })

  test('it stops when the session ends, and says where', async () => {
    const user = await app.register()
    let signedOut
    // The event's handler starts the request, and the next rows take long enough for it to arrive.
    app.state.beforeSave = async () => {
      if (!app.state.heard.some(({ actorId, data }) => actorId === user.user.id && data.name === 'Buyer 2'))
        return
      signedOut ??= app.store.outsideTransaction(() => user.post('/api/v1/auth/logout').send({}).then())
      await new Promise((resolve) => setTimeout(resolve, 20))
    }
    const { id } = (await upload(user, names(400)).expect(202)).body
    await eventually(() => signedOut)
    const again = await app.login(user.user.email, PASSWORD)
    const { state, created, errors } = await resultOf(again, id)
    expect([state, await countOf(again)]).toEqual(['failed', created])
    expect(errors).toEqual([
      { row: created + 2, column: null, message: expect.stringContaining('signed out') },
    ])
  })

  test('a use case that is left out or replaced is followed', async () => {
    const user = await app.register()
    const log = await add(user, 'logs', { name: 'Kept' })
    const into = (plural, file, fields) => imported(user, file, fields, api(plural))
    expect(await into('logs', `id,name\n${log.id},Kept\n,New`)).toMatchObject({ created: 1, unchanged: 1 })
    expect(placesOf(await into('logs', `id,name\n${log.id},Other`))).toEqual([
      '2 id: An import cannot change these records',
    ])
    expect((await into('hiddens', 'name\nNew')).errors[0].message).toContain('cannot create')
    expect([404, 405]).toContain((await upload(user, 'name\nNew', {}, api('fixeds'))).status)
    for (const plural of ['fixeds', 'hiddens']) await user.get(api(plural, '/export')).expect(404)

    app.state.shouts = []
    await into('shouts', 'name\nQuiet', { dryRun: true })
    await into('shouts', 'name\nHey')
    expect([app.state.shouts, await listed(user, 'shouts')]).toMatchObject([['Hey'], [{ name: 'Hey!' }]])
  })

  test('attachments are exported by name, and never imported', async () => {
    const user = await app.register()
    const { id } = await add(user, 'albums', { name: 'Trip' })
    await user
      .post(api('albums', `/${id}/photos`))
      .attach('file', Buffer.from('Hi'), 'a.txt')
      .expect(201)
    const file = (await exported(user, 'en', api('albums', '/export'))).replace('Trip,a.txt', 'Tour,b.txt')
    expect(await imported(user, file, {}, api('albums'))).toMatchObject({ updated: 1 })
    expect(await listed(user, 'albums')).toMatchObject([{ name: 'Tour', photos: [{ name: 'a.txt' }] }])
  })

  testWith('api-keys')('a limited API key can do only what it lists', async () => {
    const user = await app.register()
    const group = await add(user, 'groups', { name: 'North' })
    async function keyFor(permission) {
      const { body } = await user
        .post('/api/v1/api-keys')
        .send({ name: 'CI', permissions: [permission] })
        .expect(201)
      return app.as({ accessToken: body.key })
    }
    const [reader, writer] = [await keyFor('sample-buyers:read'), await keyFor('sample-buyers:write')]
    expect(await imported(writer, 'name,group\nA,North')).toMatchObject({ created: 1 })
    await writer.get(api('groups', '/export')).expect(403)
    await upload(reader, names(1)).expect(403)
    expect(await exported(reader)).toContain(`,${group.id},`)
  })

  test('an owner has three imports at once, and they are deleted with the account', async () => {
    const idle = await startShop({ ...(await emptyDatabase()), JOBS: 'off' })
    const user = await idle.register()
    for (const status of [202, 202, 202, 429]) await upload(user, names(1)).expect(status)
    await upload(await idle.register(), names(1)).expect(202)

    const leaving = await app.register()
    await imported(leaving, names(1))
    const { headers } = await upload(leaving, names(1), {}, '/sample-buyers').expect(303)
    const importId = headers.location.split('/').at(-1)
    expect(await stored('csv-import-parts', { importId })).toBeGreaterThan(0)
    await (await app.admin()).delete(`/api/v1/users/${leaving.user.id}`).expect(204)
    await eventually(async () => (await stored('csv-imports', { userId: leaving.user.id })) === 0)
    expect(await stored('csv-import-parts', { importId })).toBe(0)
  })
})
