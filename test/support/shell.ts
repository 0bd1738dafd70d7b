import { exec } from 'node:child_process'
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { TEST_SETTINGS } from './client.js'
import { MODULE_SETTINGS } from './module-settings.js'
import { child, eventually, freePort, tempDir } from './servers.js'

/** The environment without the variables that the outer npm and Jest have set, as in a new terminal. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_|JEST_|NODE_ENV$|INIT_CWD$)/.test(name)),
)

/** Runs a shell command, and resolves to its output. */
export async function sh(command, cwd, env = {}) {
  const { stdout, stderr } = await promisify(exec)(command, {
    cwd,
    env: { ...cleanEnv, npm_config_prefer_offline: 'true', npm_config_audit: 'false', ...env },
    shell: 'bash',
    maxBuffer: 2 ** 26,
  }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
  return stdout + stderr
}

/** Copies the files that git would commit to a new folder. */
export async function scratchCopy({ installed = true } = {}) {
  const folder = tempDir()
  const files = (await sh('git ls-files --cached --others --exclude-standard')).trim().split('\n')
  for (const file of files.filter(existsSync)) cpSync(file, join(folder, file))
  if (installed) symlinkSync(resolve('node_modules'), join(folder, 'node_modules'))
  return folder
}

/** Leaves out the packages that only tests and linters need, which would double the time to install. */
export function keepOnlyBuildTools(file) {
  const manifest = JSON.parse(readFileSync(file, 'utf8'))
  const tools = Object.entries(manifest.devDependencies).filter(([name]) =>
    /^(@types\/.+|tsx|typescript)$/.test(name),
  )
  writeFileSync(file, JSON.stringify({ ...manifest, devDependencies: Object.fromEntries(tools) }))
}

/** Adds the tests of a copy's modules to the calling file. They start the copy's app, through the copy's helpers. */
export async function importTests(copy, modules) {
  for (const folder of modules.map((name) => join(copy, 'src/modules', name, 'test'))) {
    const files = readdirSync(folder).filter((file) => file.endsWith('.test.ts'))
    if (files.length === 0) throw new Error(`${folder} has no tests`)
    for (const file of files) await import(join(folder, file))
  }
}

/** Like `npm run lint` without the type check, for only these paths. Linting the whole project takes minutes. */
export const lintCommand = (paths) =>
  ['eslint', 'prettier --check', 'depcruise'].map((tool) => `npx ${tool} ${paths.join(' ')}`).join(' && ')

export const lintOnly = (paths, cwd) => sh(lintCommand(paths), cwd)

/** Starts a server that sheds no load on a busy machine, and waits until it is ready. */
export async function serveWith([command, ...args], cwd, settings = {}) {
  const [PORT, { MAX_EVENT_LOOP_LAG_MS }] = [await freePort(), TEST_SETTINGS]
  const running = child(
    command,
    args,
    {
      cwd,
      env: { ...cleanEnv, ...MODULE_SETTINGS, MAX_EVENT_LOOP_LAG_MS, ...settings, PORT },
      stdio: ['ignore', 'ignore', 'inherit'],
    },
    'SIGTERM',
  )
  const url = `http://127.0.0.1:${PORT}`
  await eventually(async () => (await fetch(`${url}/health/ready`)).ok, 60_000)
  return { ...running, url, PORT }
}
