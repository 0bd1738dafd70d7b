import { readdirSync, writeFileSync } from 'node:fs'
import { cliWithModule, run } from './support/process.js'
import { freePort, tempDir } from './support/servers.js'

const cli = cliWithModule(
  'kettle',
  `import { writeFileSync } from 'node:fs'
  import { defineModule, Joi } from '../../platform/index.js'
  export default defineModule({
    settings: { KETTLE_LITRES: Joi.number().required(), KETTLE_BROKEN: Joi.boolean() },
    migrations: [{ name: 'first', up: async () => writeFileSync('migrated', '') }],
    setup({ settings }) {
      if (settings.KETTLE_BROKEN) throw new Error('it leaks')
      const timer = setInterval(() => {}, 1000)
      return {
        commands: { boil: async () => 'Boiled' },
        start: () => writeFileSync('started', ''),
        stop: () => clearInterval(timer),
      }
    },
  })`,
)

const shallot = (args, env = {}, cwd = tempDir()) =>
  run(cli, args, { env: { KETTLE_LITRES: '1', ...env }, cwd }).result
const BOIL = /^ {2}boil +from the kettle module$/m

test("help lists the modules' commands, with no database, migration or start hook", async () => {
  const [cwd, away] = [tempDir(), `127.0.0.1:${await freePort()}`]
  const env = { MONGODB_URL: `mongodb://${away}`, REDIS_URL: `redis://${away}` }
  const { code, stdout, stderr } = await shallot(['help'], env, cwd)
  expect([code, stderr, readdirSync(cwd)]).toEqual([0, '', []])
  expect(stdout).toMatch(BOIL)
  expect(stdout).toMatch(/^ {2}user +from the identity module$/m)
})

test('help leaves out the commands of a disabled module', async () => {
  const { stdout } = await shallot([], { DISABLED_MODULES: 'kettle' })
  expect([stdout.includes('boil'), stdout.includes('identity')]).toEqual([false, true])
})

test('help lists them when settings are bad or missing, and when .env is unreadable', async () => {
  const cwd = tempDir()
  writeFileSync(`${cwd}/.env`, 'not a setting')
  expect(await shallot(['--help'], { PORT: 'x', KETTLE_LITRES: '' }, cwd)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(BOIL),
  })
})

test('with a broken module, help lists the built-in commands and says what is missing', async () => {
  expect(await shallot(['help'], { KETTLE_BROKEN: 'true' })).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^ {2}start +serve/m),
    stderr: expect.stringMatching(/modules' commands can't be listed: .*kettle.*it leaks/),
  })
})

test("an unknown command is answered with the modules' commands too", async () => {
  expect(await shallot(['brew'])).toMatchObject({ code: 1, stderr: expect.stringMatching(BOIL) })
})
