import { Joi, route } from '../../src/index.js'
import { moduleOf, useApp } from '../support/app.js'

const schema = Joi.object({ price: Joi.number(), email: Joi.string().email({ tlds: false }) })
const shared = { summary: 'A', access: 'public', hidden: true }
const sample = moduleOf(() => ({
  routes: [
    route({ ...shared, method: 'POST', path: '/body', body: schema, handle: ({ body }) => body }),
    route({ ...shared, method: 'GET', path: '/query', query: schema, handle: ({ query }) => query }),
    route({
      ...shared,
      method: 'POST',
      path: '/upload',
      upload: { field: 'file', maxBytes: 10, fields: schema },
      handle: async ({ body }) => (await body.content.toArray(), body.fields()),
    }),
  ],
}))
const app = useApp({}, { modules: [sample] })

test.each([
  ['body', (fields) => app.post('/body').type('form').send(fields)],
  ['query', (fields) => app.get('/query').query(fields)],
  ['upload', (fields) => app.post('/upload').field(fields).attach('file', Buffer.from('a'), 'a')],
])("a route's own %s schema gets the inputs of /field as they were meant", async (_, send) => {
  const typed = (price, locale) =>
    send({ price, '_type:price': `number ${locale}`, email: ' zoë@großhandel.test ', '_type:email': 'email' })
  const email = 'zoë@großhandel.test'
  await typed('1.234', 'de').expect(200, { price: 1234, email })
  await typed('1234,50', 'no such').expect(200, { price: 1234.5, email })
  await typed('', 'de').expect(200, { email })
  await typed('1.234', 'nb').expect(422, /price must be a number, such as 1234 or 1234,50/)
})
