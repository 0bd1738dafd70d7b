import { AppError, field } from '../../src/index.js'
import { onEachDatabase } from '../support/app.js'
import { startWithResources } from '../support/resources.js'

const SLOTS = '/api/v1/sample-slots'

/** Each counts the records that have this hour. */
const QUERIES = {
  count: (own, hour) => own.records.count({ hour }),
  page: async (own, hour) => (await own.records.page({ hour }, { limit: 2 })).items.length,
  aggregate: async (own, hour) => (await own.records.aggregate({ hour }))[0].count,
  list: async (own, hour) => (await own.list({ hour })).items.length,
  stats: async (own, hour) => (await own.stats({ hour })).items[0].count,
  async stream(own, hour) {
    for await (const batch of own.records.stream({ hour })) return batch.length
    return 0
  },
}

onEachDatabase((emptyDatabase) => {
  let app
  beforeAll(async () => {
    const slots = {
      name: 'sample-slot',
      fields: { hour: field.integer({ index: true }), by: field.enum(Object.keys(QUERIES)) },
      async beforeSave({ ownerId, hour, by }) {
        if ((await QUERIES[by](app.api.slots.for(ownerId), hour)) > 0)
          throw new AppError('CONFLICT', 'That hour is taken')
      },
    }
    app = await startWithResources({ slots }, await emptyDatabase())
  })

  test.each(Object.keys(QUERIES))('a rule that uses %s holds for writes that come together', async (by) => {
    const ann = await app.register()
    const statusesOf = async (requests) => (await Promise.all(requests)).map(({ status }) => status).sort()
    const hours = [1, 2, 3, 4]

    const created = await Promise.all(hours.map((hour) => ann.post(SLOTS).send({ hour, by }).expect(201)))
    const moves = created.map(({ body }) => ann.patch(`${SLOTS}/${body.id}`).send({ hour: 9 }))
    expect(await statusesOf(moves)).toEqual([200, 409, 409, 409])
    const creates = hours.map(() => ann.post(SLOTS).send({ hour: 10, by }))
    expect(await statusesOf(creates)).toEqual([201, 409, 409, 409])
  })
})
