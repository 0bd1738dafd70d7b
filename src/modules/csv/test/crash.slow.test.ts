import { client, TEST_SETTINGS } from '../../../../test/support/client.js'
import { cliWithModule, run } from '../../../../test/support/process.js'
import { eventually, freePort, tempDir } from '../../../../test/support/servers.js'
import { api, resultOf, upload } from './support.js'

const ROWS = 3000
const MODULE = `import { field } from '../../platform/index.js'
export default { setup: ({ resources }) => ({ api: resources.define({ name: 'sample-buyer', fields: { name: field.string() } }) }) }`

test('an import finishes after kill -9, with no row doubled', async () => {
  const cli = cliWithModule('sample-buyers', MODULE)
  const env = { ...TEST_SETTINGS, DATA_DIR: tempDir(), PORT: `${await freePort()}` }
  async function start() {
    const running = run(cli, ['start'], { env })
    await eventually(() => running.output.stdout.includes('"Listening"'), 50_000)
    return running
  }
  const first = await start()
  const user = await client(`http://127.0.0.1:${env.PORT}`).register()
  const file = `name\n${Array.from({ length: ROWS }, (_, n) => `Buyer ${n}`).join('\n')}`
  const { id } = (await upload(user, file).expect(202)).body
  const created = await eventually(
    async () => (await user.get(api('buyers', `/imports/${id}`))).body.created,
    30_000,
  )
  first.process.kill('SIGKILL')
  await first.exited
  expect(created).toBeLessThan(ROWS)

  await start()
  expect(await resultOf(user, id)).toMatchObject({ state: 'succeeded', created: ROWS })
  const { items } = (await user.get(api('buyers', '/stats?groupBy=name'))).body
  expect([items.length, items.filter(({ count }) => count > 1)]).toEqual([ROWS, []])
})
