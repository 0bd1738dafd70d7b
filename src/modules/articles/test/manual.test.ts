import { once } from 'node:events'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { dirname, resolve } from 'node:path'
import { EventSource } from 'eventsource'
import { createClient } from 'graphql-ws'
import { WebSocket } from 'ws'
import { describeWith, startApp } from '../../../../test/support/app.js'
import { atEnd, eventually, tempDir } from '../../../../test/support/servers.js'
import { sh } from '../../../../test/support/shell.js'

/** The README's tour and the recipes are about articles, so their test goes when this module does. */

const blocksOf = (markdown, language) =>
  [...markdown.matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, code]) => code)
const sectionsOf = (path) => readFileSync(path, 'utf8').split(/^## /m).slice(1)

/** Runs a shell block as written. Each `# → text` comment must be in the output, in that order. */
async function expectAsPromised(script, { url }) {
  let output = await sh(`set -eo pipefail\n${script.replaceAll('http://localhost:3000', url)}`, tempDir())
  const promises = [...script.matchAll(/# → (.*)/g)].flatMap(([, text]) =>
    text.split('…').map((piece) => piece.trim()),
  )
  expect(promises.length).toBeGreaterThan(0)
  for (const promised of promises) {
    expect(output).toContain(promised)
    output = output.slice(output.indexOf(promised) + promised.length)
  }
}

describeWith('bash', 'curl')('the manual', () => {
  test('the tour runs as written', async () => {
    const tour = sectionsOf('README.md').find((section) => section.startsWith('A tour'))
    await expectAsPromised(blocksOf(tour, 'sh').join('\n'), await startApp())
  })

  test("the API page's listeners run as written", async () => {
    const app = await startApp()
    const { accessToken } = await app.register()
    const shown = []
    const opened = []
    const open = (thing) => (opened.push(thing), thing)
    const scope = {
      accessToken,
      show: (value) => shown.push(value),
      reload() {},
      EventSource: function (path) {
        return open(new EventSource(app.url + path))
      },
      createClient: (options) => open(createClient({ ...options, webSocketImpl: WebSocket })),
    }
    for (const code of blocksOf(readFileSync('docs/api.md', 'utf8'), 'js')) {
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

  test.each(sectionsOf('docs/recipes.md').map((section) => [section.split('\n')[0], section]))(
    '%s',
    async (_, recipe) => {
      const upstream = createServer((_, res) =>
        res.setHeader('Content-Type', 'text/csv').end('day,visits\n'),
      ).listen(0, '127.0.0.1')
      atEnd(() => upstream.close())
      await once(upstream, 'listening')

      const [code] = blocksOf(recipe, 'ts')
      const [root, path] = [tempDir(), /^\/\/ (\S+)/.exec(code)[1]]
      mkdirSync(dirname(`${root}/${path}`), { recursive: true })
      for (const shared of ['src/platform', 'src/modules/articles', 'package.json'])
        symlinkSync(resolve(shared), `${root}/${shared}`)
      writeFileSync(`${root}/${path}`, code.replace('localhost:4000', `127.0.0.1:${upstream.address().port}`))
      const { default: definition } = await import(`${root}/${path}`)

      const app = await startApp({}, { modules: [{ name: 'recipe', file: path, definition }] })
      await (
        await app.register()
      )
        .post('/api/v1/articles')
        .send({ title: 'Hello, world', body: 'First!', status: 'published' })
      await expectAsPromised(blocksOf(recipe, 'sh').join('\n'), app)
    },
  )
})
