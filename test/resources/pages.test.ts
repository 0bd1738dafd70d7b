import { startWithResources } from '../support/resources.js'
import { LINE, shop } from './shop.js'

const withPages = (more = {}) => shop(() => ({ pages: true, ...more }))

test('a declared resource has a list, a page for each record, and forms', async () => {
  const ann = await (await startWithResources(withPages())).register()
  const post = (path, values) => ann.post(path).type('form').send(values)
  const { location } = (await post('/sample-buyers/new', { name: 'Bo' }).expect(303)).headers
  const buyerId = location.split('/').at(-1)
  const { id } = (await ann.post('/api/v1/sample-bills').send({ buyerId, lines: [LINE] })).body
  await ann.get('/sample-bills').expect(200, /€1,999\.00/)
  await ann.get(`/sample-bills/${id}`).expect(200, new RegExp(`href="${location}">Bo<`))
  await ann.get(`/sample-bills/${id}/edit`).expect(200, /value="19\.99"/)
  await post(`/sample-bills/${id}/send`, { version: '1' }).expect(303)
  await ann.get(`/sample-bills/${id}`).expect(200, /<h1>Sample bill 1</)
  await ann.get(`/sample-bills/${id}/mark-paid`).expect(200, /Reference/)
})
