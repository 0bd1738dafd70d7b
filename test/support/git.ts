import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { writeFiles } from './files.js'
import { tempDir } from './servers.js'
import { cleanEnv } from './shell.js'

/** Git has an identity, and none of the developer's own settings. */
export const GIT_ENV = {
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_AUTHOR_NAME: 'Test',
  GIT_AUTHOR_EMAIL: 'test@example.test',
  GIT_COMMITTER_NAME: 'Test',
  GIT_COMMITTER_EMAIL: 'test@example.test',
}
const env = { ...cleanEnv, ...GIT_ENV }

/** A git repository. With no `folder`, it is a new and empty one. */
export function repository(folder = tempDir(), { isRoot = true } = {}) {
  const git = (...args) =>
    execFileSync('git', args, { cwd: folder, env, encoding: 'utf8', stdio: 'pipe' }).trim()
  const read = (path) => readFileSync(join(folder, path), 'utf8')
  if (isRoot && !existsSync(join(folder, '.git'))) git('init', '--initial-branch=main')

  function run(script, args) {
    const tsx = pathToFileURL(resolve('node_modules/tsx/dist/loader.mjs')).href
    const result = spawnSync(process.execPath, ['--import', tsx, script, ...args], {
      cwd: folder,
      env,
      encoding: 'utf8',
    })
    return { status: result.status, output: result.stdout + result.stderr }
  }

  return {
    folder,
    git,
    read,
    json: (path) => JSON.parse(read(path)),
    has: (path) => existsSync(join(folder, path)),

    /** Commits changes, keyed by path. `null` deletes the path, and a function edits its text. */
    commit(changes = {}, message = 'Change') {
      for (const [path, change] of Object.entries(changes)) {
        if (change === null) rmSync(join(folder, path), { recursive: true })
        else writeFiles({ [path]: typeof change === 'function' ? change(read(path)) : change }, folder)
      }
      git('add', '--all')
      git('commit', '--allow-empty', '-m', message)
      return this
    },

    fork() {
      const fork = tempDir()
      git('clone', '--origin=upstream', folder, fork)
      return repository(fork)
    },

    /** The same files with no history, as "Use this template" makes them. */
    copy(changes = {}) {
      const copy = this.fork().folder
      rmSync(join(copy, '.git'), { recursive: true })
      return repository(copy).commit(changes, 'Initial commit')
    },

    /** Copies a project's files into a subfolder, and returns that folder. */
    include(project, subfolder) {
      const path = join(folder, subfolder)
      cpSync(project.folder, path, { recursive: true, filter: (file) => basename(file) !== '.git' })
      return repository(path, { isRoot: false }).commit({}, `Add ${subfolder}`)
    },

    setup: (...args) => run(resolve('scripts/setup.ts'), ['--lock-file-only', ...args]),
    upgrade: (...args) => run(resolve('scripts/upgrade.ts'), args),
  }
}

/** An edit of a JSON file, for `commit`. */
export const editJson = (edit) => (text) => {
  const json = JSON.parse(text)
  edit(json)
  return `${JSON.stringify(json, null, 2)}\n`
}

/** A shallow clone, or a copy, does not have the earlier releases. */
export const hasCommit = (commit) => spawnSync('git', ['cat-file', '-e', commit]).status === 0
