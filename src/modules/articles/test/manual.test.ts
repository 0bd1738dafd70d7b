import { readFileSync } from 'node:fs'
import { EventSource } from 'eventsource'
import { createClient } from 'graphql-ws'
import { WebSocket } from 'ws'
import { describeWith, startApp } from '../../../../test/support/app.js'
import { blocksOf, expectAsPromised, SECTIONS } from '../../../../test/support/manual.js'
import { atEnd, eventually } from '../../../../test/support/servers.js'

/** These parts of the manual are about articles, so their test goes when this module does. */

describeWith('bash', 'curl')('the manual', () => {
  // A fork may have deleted the tour.
  const tour = SECTIONS.find(({ title }) => title === 'A tour')
  const testTour = tour ? test : test.skip
  testTour('the tour runs as written', async () => {
    const app = await startApp()
    const { headers } = await app.register()
    await expectAsPromised(blocksOf(tour.text, 'sh').join('\n'), app, {
      AUTH: `Authorization: ${headers.Authorization}`,
    })
  })

  test("the guides' listeners run as written", async () => {
    const app = await startApp()
    const { accessToken } = await app.register()
    const shown = []
    const opened = []
    const open = (thing) => (opened.push(thing), thing)
    const scope = {
      accessToken,
      show: (value) => shown.push(value),
      EventSource: function (path) {
        return open(new EventSource(app.url + path))
      },
      createClient: (options) => open(createClient({ ...options, webSocketImpl: WebSocket })),
    }
    const guides = ['live-updates', 'graphql'].map((name) => readFileSync(`docs/guides/${name}.md`, 'utf8'))
    for (const code of blocksOf(guides.join(''), 'js')) {
      const body = `return (async () => { ${code.replace('localhost:3000', new URL(app.url).host)} })()`
      new Function(...Object.keys(scope), body)(...Object.values(scope)).catch(() => {})
    }
    atEnd(() => Promise.all(opened.map((thing) => (thing.close ?? thing.dispose).call(thing))))

    await eventually(async () => {
      await app
        .as({ accessToken })
        .post('/api/v1/articles')
        .send({ title: 'T', body: 'B', status: 'published' })
      expect(shown).toContainEqual(expect.objectContaining({ title: 'T' }))
      expect(shown).toContainEqual(
        expect.objectContaining({ event: 'article.created', article: { title: 'T' } }),
      )
    })
  })
})
