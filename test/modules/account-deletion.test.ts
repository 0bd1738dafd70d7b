import { mkdirSync, symlinkSync } from 'node:fs'
import { resolve } from 'node:path'
import { expose, Joi, newId, resolver, useCase } from '../../src/index.js'
import { moduleOf, onEachDatabase, startApp } from '../support/app.js'
import { PASSWORD } from '../support/client.js'
import { notes } from '../support/notes.js'
import { eventually, tempDir } from '../support/servers.js'

/** A module that cleans up as a generated one does. `beforeWrite` holds a write back. */
function ownedRecords(name = 'sample') {
  const state = { beforeWrite: async () => {}, writes: 0, cleanUps: 0 }
  function setup({ store, events }) {
    const records = store.collection({ name: 'records', indexes: [['ownerId']] })
    events.subscribe(
      'user.deleted',
      'remove-records',
      ({ data }) => (state.cleanUps++, records.deleteMany({ ownerId: data.id })),
    )
    const add = useCase({
      access: 'signed-in',
      input: Joi.object(),
      async run(actor) {
        await state.beforeWrite()
        await records.insert({ id: newId(), ownerId: actor.id })
        state.writes++
      },
    })
    return {
      routes: [
        expose(add, { method: 'POST', path: '/records', summary: 'Add', status: 204, idempotent: true }),
      ],
      channels: { add },
      graphql: {
        typeDefs: 'extend type Mutation { add: Boolean }',
        resolvers: { Mutation: { add: resolver(add) } },
      },
    }
  }
  return { state, module: moduleOf(setup, { name }) }
}

const countIn = ({ store }, name) => store.collection({ name }).count({})
const MUTATIONS = `mutation { ${Array.from({ length: 100 }, (_, n) => `a${n}: add`).join(' ')} }`

onEachDatabase((emptyDatabase) => {
  test.each([
    [
      'REST',
      (user) =>
        user
          .post('/records')
          .set('Idempotency-Key', 'a')
          .then(() => {}),
    ],
    ['WebSocket', async (user) => void (await user.connect()).call('add')],
    ['GraphQL', (user) => user.graphql(MUTATIONS)],
  ])('a write by %s that ends after the clean-up does not outlive the account', async (_, write) => {
    const { state, module } = ownedRecords()
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const app = await startApp(settings, { modules: [module] })
    const [admin, ann] = [await app.admin(), await app.register()]
    let resume
    state.beforeWrite = () => (resume ? undefined : new Promise((resolve) => (resume = resolve)))
    const writing = write(ann)
    await eventually(() => resume !== undefined)

    await admin.delete(`/api/v1/users/${ann.user.id}`).expect(204)
    await app.runJobs()
    resume()
    await writing
    await eventually(() => state.writes > 0)
    await app.runJobs()
    expect(state.writes).toBe(1)
    expect([await countIn(app, 'records'), await countIn(app, 'idempotency')]).toEqual([0, 0])
  })

  test('with no write in flight, subscribers run once, and stored responses go too', async () => {
    const { state, module } = ownedRecords()
    const app = await startApp({ ...(await emptyDatabase()), JOBS: 'off' }, { modules: [module, notes] })
    const [ann, bo] = [await app.register(), await app.register()]
    for (const user of [ann, bo])
      await user.post('/notes').set('Idempotency-Key', 'a').send({ text: 'Mine' }).expect(201)
    const responses = app.store.collection({ name: 'idempotency' })
    const asFormat2StoredIt = { id: 'old', result: JSON.stringify({ result: { ownerId: ann.user.id } }) }
    await responses.insert(asFormat2StoredIt)

    await ann.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204)
    await app.runJobs()
    expect(state.cleanUps).toBe(1)
    expect((await responses.page({}, { limit: 9 })).items).toMatchObject([{ userId: bo.user.id }])
  })

  test('a module that was disabled at the deletion catches up once, when it is enabled again', async () => {
    const [sample, other] = [ownedRecords(), { cleanUps: 0 }]
    const always = moduleOf(
      ({ events }) => (events.subscribe('user.deleted', 'other', () => other.cleanUps++), {}),
      { name: 'always' },
    )
    const settings = { ...(await emptyDatabase()), JOBS: 'off' }
    const startEnabled = () => startApp(settings, { modules: [sample.module, always] })

    const before = await startEnabled()
    const [ann, bo] = [await before.register(), await before.register()]
    for (const user of [ann, bo]) await user.post('/records').expect(204)
    await before.stop()

    // Only a folder can be disabled, so the module is given one.
    const modulesFolder = folderWith('sample')
    for (const isDeleting of [true, false]) {
      const disabled = await startApp(
        { ...settings, DISABLED_MODULES: 'sample' },
        { modules: [always], modulesFolder },
      )
      if (isDeleting) await (await disabled.admin()).delete(`/api/v1/users/${ann.user.id}`).expect(204)
      await disabled.runJobs()
      await disabled.stop()
    }

    for (let start = 0; start < 2; start++) {
      const enabled = await startEnabled()
      await enabled.runJobs()
      expect([await countIn(enabled, 'records'), sample.state.cleanUps, other.cleanUps]).toEqual([1, 1, 1])
      await enabled.stop()
    }
  })
})

/** A modules folder with identity, and an empty folder of this name. */
function folderWith(name) {
  const folder = tempDir()
  for (const each of [name, 'identity']) mkdirSync(`${folder}/${each}`)
  symlinkSync(resolve('src/modules/identity/module.ts'), `${folder}/identity/module.ts`)
  symlinkSync(resolve('src/modules/identity/views'), `${folder}/identity/views`)
  return folder
}
