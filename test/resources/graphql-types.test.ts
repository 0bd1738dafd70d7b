import { field } from '../../src/index.js'
import { startWithResources } from '../support/resources.js'

test('numbers and amounts of several currencies can all be filtered by', async () => {
  const fields = {
    weight: field.number({ index: true }),
    price: field.money('EUR', { index: true }),
    cost: field.money('JPY', { index: true }),
  }
  const app = await startWithResources({ 'sample-wares': { name: 'sample-ware', fields } })
  const ann = await app.register()
  await ann.post('/api/v1/sample-wares').send({ weight: 1.5, price: 1999, cost: 300 }).expect(201)
  const { data } = await ann.graphql(`{
    heavy: sampleWares(weight: { gt: 2 }) { items { cost } }
    cheap: sampleWares(price: { lt: 2000 }) { items { cost } }
  }`)
  expect(data).toEqual({ heavy: { items: [] }, cheap: { items: [{ cost: 300 }] } })
})

test("a resource can't have the name of one of GraphQL's own types", async () => {
  const floats = { name: 'float', fields: { colour: field.string() } }
  await expect(startWithResources({ floats })).rejects.toThrow('taken by a type of GraphQL')
})
