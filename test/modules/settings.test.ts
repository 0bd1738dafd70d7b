import { writeFileSync } from 'node:fs'
import { createApp, Joi, loadConfig } from '../../src/index.js'
import { Environment } from '../../src/platform/core/config/environment.js'
import { describeSettings } from '../../src/platform/modules/settings.js'
import { moduleOf, slowTest, startApp } from '../support/app.js'
import { MODULE_SETTINGS } from '../support/module-settings.js'
import { run } from '../support/process.js'
import { tempDir } from '../support/servers.js'

const settings = {
  SAMPLE_KEY: Joi.string().pattern(/^sk_/).required().description('From the dashboard'),
  SAMPLE_TRIES: Joi.number().default(3),
  SAMPLE_SECRET: Joi.string().default('hush'),
  SAMPLE_PLANS: Joi.string().custom((text) => JSON.parse(text)),
}

test('a module gets its own settings, converted, from a variable or a file', async () => {
  const [path, given] = [`${tempDir()}/key`, []]
  writeFileSync(path, 'sk_1\n')
  const note = ({ settings }) => (given.push(settings), {})
  await startApp(
    { SAMPLE_KEY_FILE: path, SAMPLE_TRIES: '5' },
    { modules: [moduleOf(note, { settings }), moduleOf(note, { name: 'other' })] },
  )
  expect(given).toEqual([{ SAMPLE_KEY: 'sk_1', SAMPLE_TRIES: 5, SAMPLE_SECRET: 'hush' }, {}])
})

test('each bad value gets one line, without the value', async () => {
  const modules = [moduleOf(() => ({}), { settings })]
  await expect(startApp({}, { modules })).rejects.toThrow(/^SAMPLE_KEY is required$/)
  const { message } = await startApp(
    { SAMPLE_KEY: 'hush', SAMPLE_TRIES: 'hush', SAMPLE_PLANS: 'hush' },
    { modules },
  ).catch((error) => error)
  expect(message.split('\n').map((line) => line.split(' ')[0])).toEqual([
    'SAMPLE_KEY',
    'SAMPLE_TRIES',
    'SAMPLE_PLANS',
  ])
  expect(message).not.toContain('hush')
})

test.each([
  [{ SAMPLE_KEY: Joi.string() }, /^other\/module.ts: the setting SAMPLE_KEY is already declared in sample\//],
  [{ PORT: Joi.number() }, /^other\/module.ts: the setting PORT is already declared in the platform/],
  [{ key: Joi.string() }, /^other\/module.ts: the setting key needs a name in capitals/],
])('a name that is taken or malformed stops the start (%#)', async (others, message) => {
  const modules = [
    moduleOf(() => ({}), { settings }),
    moduleOf(() => ({}), { name: 'other', settings: others }),
  ]
  await expect(startApp({ SAMPLE_KEY: 'sk_1' }, { modules })).rejects.toThrow(message)
})

test("the list of settings has a module's, with defaults but no secret", () => {
  const rows = describeSettings(
    [moduleOf(() => ({}), { settings })],
    new Environment([{ SAMPLE_KEY: 'sk_hush' }]),
  )
  expect(rows.filter(({ owner }) => owner === 'sample').slice(0, 3)).toMatchObject([
    { setting: 'SAMPLE_KEY', isSet: true, fallback: '(required)', description: 'From the dashboard' },
    { setting: 'SAMPLE_TRIES', isSet: false, fallback: '3' },
    { setting: 'SAMPLE_SECRET', fallback: '(hidden)' },
  ])
  expect(JSON.stringify(rows)).not.toContain('hush')
})

slowTest(
  'shallot settings works while a value is bad, and a name in .env that nothing reads is warned of',
  async () => {
    const cwd = tempDir()
    writeFileSync(`${cwd}/.env`, 'METRICS_TOKEN=hush\nSTRIPE_KYE=hush\nEMPTY=')
    const { stdout } = await run('src/cli.ts', ['settings'], { cwd, env: { PORT: 'hush' } }).result
    expect(stdout).toMatch(/^PORT +platform +set +3000$/m)
    expect(stdout).toMatch(/^METRICS_TOKEN +platform +set$/m)
    expect(stdout).toMatch(/^LOG_LEVEL +platform +unset +info$/m)
    const { stderr } = await run('src/cli.ts', ['routes'], { cwd }).result
    expect(stderr).toContain('.env sets STRIPE_KYE, which')
    expect(stdout + stderr).not.toContain('hush')
  },
)

test('serve runs only when serving, and what it returns runs at the stop', async () => {
  const calls = []
  const note = (name) => () => void calls.push(name)
  const serve = () => (calls.push('serve'), note('stop serving'))
  const modules = [moduleOf(() => ({ start: note('start'), serve, stop: note('stop') }))]
  await (
    await createApp(loadConfig({ DATA_DIR: tempDir(), LOG_LEVEL: 'silent' }, MODULE_SETTINGS), { modules })
  ).stop()
  expect(calls.splice(0)).toEqual(['start', 'stop'])
  await (await startApp({}, { modules })).stop()
  expect(calls).toEqual(['start', 'serve', 'stop serving', 'stop'])
  const failing = moduleOf(() => ({ serve: () => Promise.reject(new Error('late')) }))
  await expect(startApp({}, { modules: [failing] })).rejects.toThrow('sample/module.ts: late')
})

test('a stop that comes while one module begins to serve ends that one, and begins no other', async () => {
  const calls = []
  let stopping
  async function serve() {
    stopping = app.stop()
    await new Promise((resolve) => setTimeout(resolve, 50))
    return () => calls.push('stop serving')
  }
  const later = moduleOf(() => ({ serve: () => void calls.push('too late') }), { name: 'later' })
  const config = loadConfig(
    { DATA_DIR: tempDir(), PORT: '0', LOG_LEVEL: 'silent', SHUTDOWN_DRAIN_SECONDS: '0' },
    MODULE_SETTINGS,
  )
  const app = await createApp(config, { modules: [moduleOf(() => ({ serve })), later] })
  await app.listen()
  await stopping
  expect(calls).toEqual(['stop serving'])
})
