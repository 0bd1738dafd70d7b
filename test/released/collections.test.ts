import { moduleOf, onEachDatabase, startApp } from '../support/app.js'
import { restoreRelease } from '../support/released.js'

const spec = { name: 'tickets', unique: ['code'], lists: ['labels'], indexes: [['open'], ['labels', 'open']] }
const tickets = moduleOf(({ store }) => ({ api: store.collection(spec) }), {
  name: 'tickets',
  migrations: [{ name: 'open-all', up() {} }],
})

onEachDatabase((emptyDatabase) => {
  test.each(['format-1', 'format-2', 'format-3'])(
    "a module's collection from %s opens, with its indexes and its unique rule",
    async (release) => {
      const settings = await emptyDatabase()
      const { ticket } = await restoreRelease(release, settings)
      const { modules } = await startApp(settings, { modules: [tickets] })
      const collection = modules.find(({ name }) => name === 'tickets').api
      const openRed = async () => (await collection.page({ labels: 'red', open: true }, { limit: 10 })).items

      expect(await openRed()).toMatchObject([ticket])
      await expect(collection.insert({ ...ticket, id: 'other' })).rejects.toMatchObject({ code: 'CONFLICT' })
      await collection.update(ticket.id, { open: false })
      expect(await openRed()).toEqual([])
    },
  )
})
