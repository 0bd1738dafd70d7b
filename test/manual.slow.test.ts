import { once } from 'node:events'
import { createServer } from 'node:http'
import { readEnvFile } from '../src/platform/core/config/environment.js'
import { describeWith, startApp } from './support/app.js'
import { blocksOf, expectAsPromised, SECTIONS } from './support/manual.js'
import { moduleIn, projectWith, typeErrorsIn } from './support/scratch.js'
import { atEnd } from './support/servers.js'

test('every TypeScript block of the manual compiles as printed', async () => {
  const files = Object.assign({}, ...SECTIONS.map((section) => section.files))
  const paths = Object.keys(files).filter((path) => path.endsWith('.ts'))
  // The typed client needs generated types, so articles/test/client.slow.test.ts compiles that one.
  const blocks = SECTIONS.filter(({ title }) => title !== 'A typed client').flatMap(({ text }) =>
    blocksOf(text, 'ts'),
  )
  expect(paths).toHaveLength(blocks.length)

  const root = projectWith({ ...files, 'src/wrong.ts': 'export const a: number = "a"' })
  const isTest = (path) => path.endsWith('.test.ts')
  const errors = [
    ...(await typeErrorsIn(root, [...paths.filter((path) => !isTest(path)), 'src/wrong.ts'])),
    ...(await typeErrorsIn(root, paths.filter(isTest), { noImplicitAny: false })),
  ]
  expect(errors).toEqual([expect.stringMatching(/^src\/wrong.ts/)])
})

describeWith('bash', 'curl')('a module from the manual runs as written', () => {
  const examples = SECTIONS.filter(({ files }) =>
    Object.keys(files).some((path) => path.endsWith('/module.ts')),
  )

  test.each(examples)('$title', async ({ text, files }) => {
    const upstream = createServer((_, res) => res.setHeader('Content-Type', 'text/csv').end('day,visits\n'))
    await once(upstream.listen(0, '127.0.0.1'), 'listening')
    atEnd(() => upstream.close())

    const withUpstream = ([path, code]) => [
      path,
      code.replace('localhost:4000', `127.0.0.1:${upstream.address().port}`),
    ]
    const root = projectWith(Object.fromEntries(Object.entries(files).map(withUpstream)))
    const name = Object.keys(files)[0].split('/')[2]
    const settings = readEnvFile(`${root}/src/modules/${name}/test/settings.env`)
    const app = await startApp(settings, { modules: [await moduleIn(root, name)] })
    const [user, admin] = [await app.register(), await app.admin()]
    await user.post('/api/v1/articles').send({ title: 'Hello, world', body: 'First!', status: 'published' })

    const script = blocksOf(text.slice(text.indexOf('```ts')), 'sh').join('\n')
    const header = ({ headers }) => `Authorization: ${headers.Authorization}`
    if (script) await expectAsPromised(script, app, { AUTH: header(user), ADMIN: header(admin) })
    expect(app.logs.filter(({ level }) => level === 'error')).toEqual([])
  })
})
