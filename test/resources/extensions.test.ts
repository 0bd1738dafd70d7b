import { field, route } from '../../src/index.js'
import { moduleOf, startApp } from '../support/app.js'

const answering = (path, handle) =>
  route({ method: 'GET', path, summary: 'Sample', access: 'public', handle })

test('a module adds a route and a link to every resource, unless its module has that route', async () => {
  const extendResource = ({ path, useCases, fields }) => ({
    routes: [answering(`${path}/labels`, () => fields().map(({ label, to }) => [label, Boolean(to)]))],
    links: [{ label: 'Labels', path: '/labels', useCases: [useCases.create], hasQuery: true }],
  })
  function setup({ resources }) {
    const fields = { title: field.string({ search: true }), shelfId: field.ref('sample-shelf') }
    resources.define({ name: 'sample-book', fields, pages: true })
    resources.define({
      name: 'sample-shelf',
      fields: { name: field.string() },
      pages: true,
      roles: { write: 'admin' },
    })
    return { routes: [answering('/sample-shelves/labels', () => ['own'])] }
  }
  const modules = [
    moduleOf(() => ({ extendResource }), { name: 'labels' }),
    moduleOf(setup, { name: 'library' }),
  ]
  const app = await startApp({}, { modules })
  const user = await app.register()

  expect((await app.get('/sample-books/labels')).body).toEqual([
    ['Title', false],
    ['Shelf', true],
  ])
  expect((await app.get('/sample-shelves/labels')).body).toEqual(['own'])
  expect((await user.get('/sample-books?q=koa')).text).toContain('href="/sample-books/labels?q=koa"')
  expect((await user.get('/sample-shelves')).text).not.toContain('/labels')
})
