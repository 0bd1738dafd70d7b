import { Readable } from 'node:stream'
import { download } from '../../src/index.js'
import { oneRoute, startApp, useApp } from '../support/app.js'

const handle = ({ ctx }) =>
  download(ctx, {
    name: 'a.html',
    contentType: ctx.query.type,
    inline: ctx.query.inline ? true : undefined,
    size: 3,
    etag: '"a"',
    open: async () => Readable.from([Buffer.from('abc')]),
  })
const app = useApp({}, { modules: [oneRoute({ produces: '*/*', handle })] })
const headersOf = async (query) => (await app.get('/a').query(query).responseType('blob').expect(200)).headers

test.each([
  ...['png', 'jpeg', 'gif', 'webp', 'avif'].map((name) => [`image/${name}`, `image/${name}`]),
  ['IMAGE/PNG ; a=b,text/html', 'image/png'],
])('%s is shown inline as %s, whatever its name', async (type, sent) => {
  expect(await headersOf({ type, inline: 1 })).toMatchObject({
    'content-type': sent,
    'content-disposition': expect.stringMatching(/^inline; filename="?a.html/),
    'content-security-policy': expect.stringMatching(/^default-src 'none';.* sandbox$/),
    'x-content-type-options': 'nosniff',
  })
})

test.each(['image/svg+xml', 'text/html', 'application/pdf', 'image/png,text/html', 'text/html; a=image/png'])(
  '%s stays an attachment',
  async (type) => {
    expect(await headersOf({ type, inline: 1 })).toMatchObject({
      'content-disposition': expect.stringMatching(/^attachment;/),
      'content-security-policy': "default-src 'none'; sandbox",
    })
  },
)

test('an image is an attachment by default', async () => {
  expect((await headersOf({ type: 'image/png' }))['content-disposition']).toMatch(/^attachment;/)
})

test.each([
  ['image/*', 'image/png'],
  ['text/csv; charset=utf-8', 'text/csv'],
])("with produces: '%s', the test client takes %s and no other kind", async (produces, type) => {
  const app = await startApp({}, { modules: [oneRoute({ produces, handle })] })
  await app.get('/a').query({ type }).expect(200)
  await expect(app.get('/a').query({ type: 'text/html' })).rejects.toThrow(
    'a type that OpenAPI does not list',
  )
})
