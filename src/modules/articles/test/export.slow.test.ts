import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { get } from 'node:http'
import { parse } from 'csv-parse/sync'
import { onEachDatabase, startApp, useApp } from '../../../../test/support/app.js'
import { fc, wellFormedText } from '../../../../test/support/property.js'
import { eventually } from '../../../../test/support/servers.js'
import { readXml } from '../../../../test/support/xml.js'
import { newId } from '../../../platform/index.js'
import { articleCollection } from '../infrastructure/repository.js'

const ALL = '/api/v1/articles'
const FIELDS = 'id,title,body,tags,status,authorId,version,createdAt,updatedAt,datedAt'

onEachDatabase((emptyDatabase) => {
  const app = useApp(emptyDatabase)
  const download = async ({ url, headers }, path) =>
    Buffer.from(await (await fetch(url + path, { headers })).arrayBuffer()).toString()

  test('an empty CSV has its byte order mark and its header row', async () => {
    expect(await download(app, `${ALL}/export?format=csv`)).toBe(`\ufeff${FIELDS}\r\n`)
    await app
      .head(`${ALL}/export?format=ndjson`)
      .expect(200)
      .expect('Content-Disposition', 'attachment; filename="articles.ndjson"')
  })

  test('any text survives both formats, formulas stay text, and drafts stay private', async () => {
    const user = await app.register()
    const texts = [
      ...fc.sample(wellFormedText.filter(Boolean), 120),
      '=1+1',
      '+1',
      '-1',
      '@a',
      'a\rb',
      'a\u2028\x85b',
    ]
    const written = []
    for (const body of texts)
      written.unshift((await user.post(ALL).send({ title: 'T', body, tags: ['a,b'] })).body)

    const rows = parse(await download(user, `${ALL}/export?format=csv`), { bom: true, columns: true })
    expect(rows.map(({ body }) => body)).toEqual(
      written.map(({ body }) => body.replace(/^[=+\-@\t\r＝＋－＠]/, "'$&")),
    )
    expect(JSON.parse(rows[0].tags)).toEqual(['a,b'])
    expect(
      (await download(user, `${ALL}/export?format=ndjson`))
        .trimEnd()
        .split(/[\n\x85\u2028\u2029]/)
        .map((line) => JSON.parse(line)),
    ).toEqual(written)
    expect(await download(app, `${ALL}/export?format=ndjson`)).toBe('')
  })

  test('the feed is RSS 2.0, with no draft even for its author', async () => {
    const user = await app.register()
    const { body } = await user.post(ALL).send({ title: 'A & <b>', body: '<i>', status: 'published' })
    await user.post(ALL).send({ title: 'Draft', body: 'B' })
    expect(readXml(await download(user, `${ALL}/feed`))).toMatchObject({
      'rss/channel/item/title': ['A & <b>'],
      'rss/channel/item/description': ['&lt;i&gt;'],
      'rss/channel/item/link': [`${app.config.PUBLIC_URL}/articles/${body.id}`],
    })
  })

  describe.each(['identity', 'gzip'])('a long export, as %s', (encoding) => {
    async function begin() {
      const big = await startApp(await emptyDatabase())
      const articles = articleCollection(big.store)
      // 40 MB that does not compress, which is more than the connection's buffers hold.
      const add = () =>
        articles.insert({ id: newId(), body: randomBytes(15_000).toString('base64'), status: 'published' })
      for (let batch = 0; batch < 40; batch++) await Promise.all(Array.from({ length: 50 }, add))
      const [response] = await once(
        get(`${big.url}${ALL}/export?format=ndjson`, { headers: { 'Accept-Encoding': encoding } }),
        'response',
      )
      return { big, response }
    }

    test('stops when the client disconnects, and logs no error', async () => {
      const { big, response } = await begin()
      response.destroy()
      await eventually(() => big.logs.some(({ path }) => path?.endsWith('export')))
      if (big.store.mongo)
        await eventually(
          async () => (await big.store.mongo.admin().serverStatus()).metrics.cursor.open.total === 0,
        )
      await big.stop()
      expect(big.logs.filter(({ level }) => level === 'error')).toEqual([])
    })

    test('runs four at once for one caller, and a fifth when one has ended', async () => {
      const { big, response } = await begin()
      const another = () => once(get(`${big.url}${ALL}/export?format=ndjson`), 'response')
      const others = await Promise.all([another(), another(), another()])
      let fifth
      another().then(([response]) => (fifth = response))
      await eventually(() => big.load.inFlight === 1)
      await big.get('/health/ready')
      expect(fifth).toBeUndefined()
      response.destroy()
      await eventually(() => fifth?.statusCode === 200)
      for (const open of [fifth, ...others.flat()]) open.destroy()
    })

    test('waits for its reader, and breaks the connection if the database fails meanwhile', async () => {
      const { big, response } = await begin()
      await new Promise((resolve) => setTimeout(resolve, 500))
      await big.store.close()
      await expect(response.toArray()).rejects.toThrow('aborted')
      await eventually(() =>
        expect(big.logs.filter(({ level }) => level === 'error')).toMatchObject([
          { message: 'The response stream failed', requestId: expect.any(String) },
        ]),
      )
      await big.get(`${ALL}/export`).expect(503)
    })
  })
})
