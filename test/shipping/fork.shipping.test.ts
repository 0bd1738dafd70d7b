import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { client } from '../support/client.js'
import { mailServer } from '../support/mail.js'
import { eventually } from '../support/servers.js'
import { scratchCopy, serveWith, sh } from '../support/shell.js'

const listing = (copy) =>
  sh('find . -type f -not -path "./node_modules/*" -exec sha1sum {} + | sort -k2', copy)

test('a generated module is small, edits nothing, passes lint, types and its test, and is served', async () => {
  const copy = await scratchCopy()
  const before = await listing(copy)
  await sh('npm run generate -- gadget name:string price:number', copy)
  expect((await listing(copy)).replace(/^.*modules\/gadgets\/.*\n/gm, '')).toBe(before)

  const folder = `${copy}/src/modules/gadgets`
  const sources = readdirSync(folder, { recursive: true }).filter((path) => /(?<!\.test)\.ts$/.test(path))
  expect(sources.length).toBeLessThanOrEqual(6)
  expect(
    sources
      .map((path) => readFileSync(`${folder}/${path}`, 'utf8'))
      .join('')
      .split('\n').length,
  ).toBeLessThanOrEqual(200)

  // Every type, each way to write an optional field, and names that the templates use themselves.
  await sh(
    "npm run generate -- OrderLine class:boolean due:date 'note:string?' 'size?:number' seen:date:optional",
    copy,
  )
  await sh(
    'npm run generate -- collection optional:boolean:optional && npm run generate -- sheep input:number',
    copy,
  )
  await sh('npm run lint && npm run build', copy)
  expect(await sh('npm test -- gadgets order-lines collections sheep', copy)).toMatch(
    /Tests: +16 passed, 16 total/,
  )

  const service = client((await serveWith(['node', 'dist/cli.js', 'start'], copy)).url)
  const { body } = await (
    await service.register()
  )
    .post('/api/v1/order-lines')
    .send({ class: true, due: '2030-01-02' })
    .expect(201)
  expect(body).toMatchObject({ due: '2030-01-02T00:00:00.000Z', note: null, size: null, seen: null })
  await service.get('/openapi.json').expect(/\/api\/v1\/gadgets\/\{id\}/)
})

test('a bad or taken name gets a clear message and changes nothing', async () => {
  const copy = await scratchCopy()
  await sh('npm run generate -- gadget name:string', copy)
  const before = await listing(copy)
  for (const [args, message] of [
    ['gadgets name:string', 'already exists'],
    ['user name:string', 'collection users is already declared'],
    ['event name:string', '/api/v1/events is already declared'],
    ['../up name:string', 'is not a name'],
    ['thing', 'at least one field'],
    ['thing a:money', '"money" is not a type'],
    ['thing id:string', '"id" is taken'],
    ['thing a:string a:number', 'given twice'],
  ]) {
    await expect(sh(`npm run -s generate -- ${args}`, copy)).rejects.toThrow(message)
  }
  expect(await listing(copy)).toBe(before)
})

test('without the example modules, the rest builds, starts and passes its tests', async () => {
  const copy = await scratchCopy()
  for (const name of ['articles', 'files'])
    rmSync(`${copy}/src/modules/${name}`, { recursive: true, force: true })
  await sh('npm run build', copy)
  const service = client((await serveWith(['node', 'dist/cli.js', 'start'], copy)).url)
  expect((await service.get('/').expect(200)).text).not.toContain('/articles')
  await service.get('/api/v1/articles').expect(404)
  await sh('npm test', copy)
})

test('a new name in package.json is the only one that visitors see', async () => {
  const [copy, smtp] = [await scratchCopy(), await (await mailServer()).start()]
  await sh('npm pkg set name=@acme/green-grocer && npm run build', copy)
  const service = client(
    (await serveWith(['node', 'dist/cli.js', 'start'], copy, { SMTP_URL: smtp.url })).url,
  )
  await service.register()
  const { from, subject, text } = await eventually(() => smtp.mails[0] ?? false)
  const seen = [from.text, subject + text]
  for (const path of ['/', '/login', '/docs', '/nowhere?format=html', '/openapi.json'])
    seen.push((await service.get(path)).text)
  for (const shown of seen)
    expect([/Green Grocer/.test(shown), /shallot/i.test(shown)]).toEqual([true, false])
})

test('npm run dev reloads on save', async () => {
  const copy = await scratchCopy()
  const { dev } = JSON.parse(readFileSync('package.json', 'utf8')).scripts
  const service = client((await serveWith(['bash', '-c', `exec node_modules/.bin/${dev}`], copy)).url)
  const probes = `${copy}/src/platform/doors/http/probes.ts`
  writeFileSync(probes, readFileSync(probes, 'utf8').replace('/health/live', '/health/alive'))
  await eventually(() => service.get('/health/alive').expect(200), 60_000)
  appendFileSync(`${copy}/views/home.ejs`, 'Edited')
  await service.get('/?again').expect(/Edited/)
  await sh('npm run generate -- gadget name:string', copy)
  await eventually(() => service.get('/api/v1/gadgets').expect(401), 60_000)
})
