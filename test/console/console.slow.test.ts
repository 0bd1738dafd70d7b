import { onEachDatabase } from '../support/app.js'
import { cliWithModule, run, startInstance } from '../support/process.js'
import { eventually } from '../support/servers.js'

const cli = cliWithModule(
  'kettle',
  `import { setTimeout as wait } from 'node:timers/promises'
  import { defineModule, Joi } from '../../platform/index.js'
  export default defineModule({
    settings: { KETTLE_CONSOLE: Joi.boolean() },
    setup({ settings, store, jobs }) {
      const cups = store.collection({ name: 'tea-cups' })
      const boil = jobs.define('boil', { run: () => console.log('The job ran') })
      return {
        api: { boil: () => boil.enqueue({}), slowly: { pour: (id) => wait(300).then(() => cups.insert({ id })) } },
        commands: settings.KETTLE_CONSOLE ? { console: async (args) => 'My own ' + args } : {},
        serve: () => console.log('It serves'),
      }
    },
  })`,
)

const shallot = (args, options) => run(cli, args, options)
const piped = (input, env = {}) => shallot(['console'], { input, env }).result

onEachDatabase((emptyDatabase) => {
  test('it reads and writes beside a running server, whose port it leaves alone', async () => {
    const service = await startInstance(await emptyDatabase())
    const ann = await service.register({ email: 'ann@example.com' })
    const script = `
      const ann = await collections.users
        .findOne({ email: 'ann@example.com' })
      await store.transaction(async () => {
        await collections.users.update(ann.id, { name: 'Anna' })
      })
      (await collections.users.get(ann.id)).name
      collections['tea-cups'].count({})
      (await import('node:path')).basename('a/b')`
    expect(await piped(script, service.env)).toEqual({ code: 0, stdout: "'Anna'\n0\n'b'\n", stderr: '' })
    expect((await ann.graphql('{ me { name } }')).data.me.name).toBe('Anna')
  })

  test('it waits for calls that were not awaited, and runs no job or serve hook', async () => {
    const env = await emptyDatabase()
    const script = `
      void (await modules.kettle.boil())
      ['a', 'b'].forEach(async (id) => {
        await modules.kettle.slowly.pour(id)
        await modules.kettle.slowly.pour(id + id)
      })`
    expect(await piped(script, env)).toEqual({ code: 0, stdout: '', stderr: '' })
    expect((await piped("await collections['tea-cups'].count({})", env)).stdout).toBe('4\n')
  })
})

test.each([
  ['a throw', 'throw new Error("leak")', /^Uncaught Error: leak(?![^]*Uncaught)/],
  ['a throw after await', 'await 1; throw new Error("leak")', /Error: leak/],
  ['a rejected result', 'collections.users.findOne({ name: "Ann" })', /index/],
  ['a rejection with no reason', 'await Promise.reject()', /Uncaught/],
  ['a syntax error', 'const = 1', /SyntaxError/],
  ['an unfinished statement', 'if (true) {', /SyntaxError/],
])('%s ends the input with exit code 1', async (_, line, message) => {
  expect(await piped(`1\n${line}\n2\n`)).toEqual({
    code: 1,
    stdout: '1\n',
    stderr: expect.stringMatching(message),
  })
})

test('a failure of a call that was not awaited gives exit code 1', async () => {
  const script = "void modules.kettle.slowly.pour('a'); void modules.kettle.slowly.pour('a')"
  expect(await piped(script)).toMatchObject({ code: 1, stderr: expect.stringMatching(/already taken/) })
})

test('it answers a line while the input is still open, and an error does not wait for the end', async () => {
  const { process, output, result } = shallot(['console'], { input: null })
  process.stdin.write('await 6 * 7\n')
  await eventually(() => output.stdout === '42\n', 50_000)
  process.stdin.write('missing\n')
  expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/missing is not defined/) })
})

test('arguments are refused', async () => {
  expect(await shallot(['console', 'script.js'], {}).result).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('shallot console < script.js'),
  })
})

test("help lists it, and a module can't take its name", async () => {
  expect((await shallot(['help']).result).stdout).toMatch(/^ {2}console +open a REPL/m)
  expect(await shallot(['console'], { env: { KETTLE_CONSOLE: 'true' } }).result).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/kettle.*console is a built-in command/),
  })
})
