import { cpSync } from 'node:fs'
import { isAbsolute, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { client, TEST_SETTINGS } from './client.js'
import { writeFiles } from './files.js'
import { MODULE_SETTINGS } from './module-settings.js'
import { child, dataDir, eventually, freePort, tempDir } from './servers.js'

const TSX = pathToFileURL(resolve('node_modules/tsx/dist/loader.mjs')).href

/** Node's arguments to run a file. Slow tests run compiled code, which starts in half the time that tsx takes. */
export function nodeArgs(file) {
  const build = process.env.TEST_BUILD
  if (build && !isAbsolute(file)) return [join(build, file.replace(/\.ts$/, '.js'))]
  return file.endsWith('.js') ? [resolve(file)] : ['--import', TSX, resolve(file)]
}

/** For a slow test, the command line of a copy of the service that has one more module, written in JavaScript. */
export function cliWithModule(name, code) {
  const root = tempDir()
  cpSync(process.env.TEST_BUILD, root, { recursive: true })
  writeFiles({ [`src/modules/${name}/module.js`]: code }, root)
  return join(root, 'src/cli.js')
}

/** Runs a file in a process of its own, with nothing in its environment but `env` and the modules' settings. */
export function run(file, args = [], { env = {}, cwd = tempDir(), input = '' } = {}) {
  const running = child(process.execPath, [...nodeArgs(file), ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...MODULE_SETTINGS, ...env },
    stdio: 'pipe',
  })
  const output = { stdout: '', stderr: '' }
  for (const name of Object.keys(output)) running.process[name].on('data', (chunk) => (output[name] += chunk))
  running.process.stdin.on('error', () => {})
  // With `input: null`, the test writes the input itself.
  if (input !== null) running.process.stdin.end(input)
  return { ...running, output, result: running.exited.then((code) => ({ code, ...output })) }
}

/** The service with the notes module, as a real process. */
export async function startInstance(settings = {}) {
  const env = { ...TEST_SETTINGS, DATA_DIR: dataDir(), PORT: `${await freePort()}`, ...settings }
  const running = run('test/support/serve-notes.ts', [], { env })
  const logs = () =>
    running.output.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
  await eventually(
    () => running.output.stdout.includes('"Listening"') || running.process.exitCode !== null,
    50_000,
  )
  if (running.process.exitCode !== null) throw new Error(running.output.stderr)
  return { ...client(`http://127.0.0.1:${env.PORT}`), ...running, env, logs }
}

/** Writes notes from several loops until stopped, or until `max` have been tried. */
export function writeLoad(user, { loops = 8, max = 20_000, path = '/notes' } = {}) {
  const [acknowledged, failures] = [[], []]
  let left = max
  const done = Array.from({ length: loops }, async () => {
    while (left-- > 0) {
      try {
        const headers = { ...user.headers, 'Content-Type': 'application/json' }
        const response = await fetch(`${user.url}${path}`, {
          method: 'POST',
          headers,
          body: '{"text":"load"}',
        })
        if (response.status === 201) acknowledged.push((await response.json()).id)
        else failures.push(await response.text())
      } catch (error) {
        failures.push(error.cause?.code ?? error.message)
      }
    }
  })
  return {
    acknowledged,
    failures,
    more: (count) =>
      ((target) => eventually(() => acknowledged.length >= target))(acknowledged.length + count),
    stop: () => ((left = 0), Promise.all(done)),
  }
}

export async function allNoteIds(service) {
  const ids = []
  for (let cursor; cursor !== null;) {
    const { body } = await service.get('/notes').query({ limit: 100, cursor }).expect(200)
    ids.push(...body.items.map(({ id }) => id))
    cursor = body.nextCursor
  }
  return ids
}
