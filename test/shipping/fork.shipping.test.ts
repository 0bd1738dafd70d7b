import { appendFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { client } from '../support/client.js'
import { eventually } from '../support/servers.js'
import { scratchCopy, serveWith, sh } from '../support/shell.js'

const listing = (copy) =>
  sh('find . -type f -not -path "./node_modules/*" -exec sha1sum {} + | sort -k2', copy)

test('a generated module edits nothing, and a bad or taken name gets a clear message and changes nothing', async () => {
  const copy = await scratchCopy()
  const untouched = await listing(copy)
  await sh('npm run generate -- gadget name:string', copy)
  const before = await listing(copy)
  expect(before.replace(/^.*modules\/gadgets\/.*\n/gm, '')).toBe(untouched)

  for (const [args, message] of [
    ['gadgets name:string', 'already exists'],
    ['user name:string', 'collection users is already declared'],
    ['event name:string', '/api/v1/events is already declared'],
    ['../up name:string', 'is not a name'],
    ['thing a:number:search', 'the field a has "search"'],
    ['thing a:ref=nothing', 'Generate that first'],
  ]) {
    await expect(sh(`npm run -s generate -- ${args}`, copy)).rejects.toThrow(message)
  }
  expect(await listing(copy)).toBe(before)
})

test('with no module but identity, the rest builds and serves', async () => {
  const copy = await scratchCopy()
  for (const name of readdirSync('src/modules').filter((name) => name !== 'identity'))
    rmSync(`${copy}/src/modules/${name}`, { recursive: true, force: true })
  await sh('npm run build', copy)
  const service = client((await serveWith(['node', 'dist/cli.js', 'start'], copy)).url)
  expect((await service.get('/').expect(200)).text).not.toContain('/articles')
  await service.get('/api/v1/articles').expect(404)
  const user = await service.register()
  await user.get('/account').expect(200, /Your account/)
  expect(await user.graphql('{ me { name } }')).toEqual({ data: { me: { name: 'Ann' } } })
})

test('npm run dev reloads on save', async () => {
  const copy = await scratchCopy()
  const { dev } = JSON.parse(readFileSync('package.json', 'utf8')).scripts
  const service = client((await serveWith(['bash', '-c', `exec node_modules/.bin/${dev}`], copy)).url)
  const probes = `${copy}/src/platform/transports/http/health-and-metrics.ts`
  writeFileSync(probes, readFileSync(probes, 'utf8').replace('/health/live', '/health/alive'))
  await eventually(() => service.get('/health/alive').expect(200), 60_000)
  appendFileSync(`${copy}/views/home.ejs`, 'Edited')
  await service.get('/?again').expect(/Edited/)
  await sh('npm run generate -- gadget name:string', copy)
  await eventually(() => service.get('/api/v1/gadgets').expect(401), 60_000)
})
