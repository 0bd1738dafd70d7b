import { exec } from 'node:child_process'
import { cpSync, existsSync, symlinkSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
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
    env: { ...cleanEnv, ...env },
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

/** Like `npm run lint` without the type check, for only these paths. Linting the whole project takes minutes. */
export function lintOnly(paths, cwd) {
  const list = paths.join(' ')
  return sh(`npx eslint ${list} && npx prettier --check ${list} && npx depcruise ${list}`, cwd)
}

export async function serveWith([command, ...args], cwd, settings = {}) {
  const PORT = await freePort()
  const running = child(
    command,
    args,
    {
      cwd,
      env: { ...cleanEnv, ...MODULE_SETTINGS, ...settings, PORT },
      stdio: ['ignore', 'ignore', 'inherit'],
    },
    'SIGTERM',
  )
  const url = `http://127.0.0.1:${PORT}`
  await eventually(async () => (await fetch(`${url}/health/ready`)).ok, 60_000)
  return { ...running, url, PORT }
}
