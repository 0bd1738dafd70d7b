import { execFile, execSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { existsSync, openSync, readFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { setTimeout as wait } from 'node:timers/promises'
import { promisify } from 'node:util'
import { createApp, loadConfig, newId } from '../dist/index.js'
import { articleCollection } from '../dist/modules/articles/infrastructure/repository.js'
import { MODULE_SETTINGS } from '../test/support/module-settings.js'
import { child, cleanUp, freePort, isListening, startReplicaSet, tempDir } from '../test/support/servers.js'

export const SHALLOT = ['dist/cli.js', 'start']
/** BASELINE may name the built folder of another release, to compare with. */
export const baseline = process.env.BASELINE && [`${process.env.BASELINE}/dist/cli.js`, 'start']
export const SETTINGS = {
  ...MODULE_SETTINGS,
  RATE_LIMIT_MAX: '1000000000',
  AUTH_RATE_LIMIT_MAX: '1000',
  JWT_SECRET: 'benchmark'.repeat(4),
}
export const ARTICLE = {
  title: 'A title of ordinary length',
  body: 'Some text. '.repeat(22),
  tags: ['news', 'koa'],
  status: 'published',
}

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

/** A miss also fails the run, so that CI can hold the service to the targets that are not about time. */
export function verdict(met) {
  if (!met) process.exitCode = 1
  return met ? 'met' : 'MISSED'
}

export function table(head, rows) {
  console.log(`\n${[head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')}`)
}

/** Runs the parts named on the command line, or all of them, and ends what they started. */
export async function main(parts) {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts)
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`)
  for (const name of names) await parts[name]().finally(cleanUp)
}

/** The packages that we compare with are kept out of the project's own. */
export function installPeers() {
  if (!existsSync('bench/node_modules/bullmq')) execSync('npm ci', { cwd: 'bench', stdio: 'inherit' })
}

export const DATABASES = {
  SQLite: async () => ({ DATA_DIR: tempDir() }),
  MongoDB: async () => ({
    DATA_DIR: tempDir(),
    MONGODB_URL: (await startReplicaSet({ cacheGb: 2 })).newUrl(),
  }),
}

/** On core 0, logging to a file. */
export async function startServer(args, settings, node = process.execPath) {
  const port = await freePort()
  const env = { PATH: process.env.PATH, NODE_ENV: 'production', PORT: `${port}`, ...SETTINGS, ...settings }
  const stdio = ['ignore', openSync(`${tempDir()}/log`, 'w'), 'inherit']
  const started = performance.now()
  const running = child('taskset', ['-c', '0', node, ...args], { env, stdio })
  while (await isListening(port).catch(() => true)) {
    if (running.process.exitCode !== null) throw new Error(`${args[0]} did not start`)
    await wait(5)
  }
  const memory = () =>
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${running.process.pid}/status`, 'utf8'))[1]) / 1024
  return { ...running, url: `http://127.0.0.1:${port}`, memory, started }
}

/**
 * On core 1. Fails on any error status. `token` may be a list, whose tokens take turns. For `requests`, see wrk.lua.
 * `onStart` gets the process.
 */
export async function wrk(
  url,
  { seconds, connections = 32, token, body, method = 'POST', requests, headers = [], onStart },
) {
  const args = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '-s',
    'bench/wrk.lua',
    ...[...headers, ...(body ? ['Content-Type: application/json'] : [])].flatMap((header) => ['-H', header]),
    url,
    '--',
    ...(body ? [method, body] : ['GET', '']),
    ...[token ?? []].flat(),
  ]
  const running = promisify(execFile)('taskset', ['-c', '1', 'wrk', ...args], {
    env: { ...process.env, REQUESTS: requests, FIRST: `${randomInt(10_000_000)}` },
  })
  onStart?.(running.child)
  const { stdout } = await running
  const result = JSON.parse(stdout.trim().split('\n').at(-1))
  if (result.failed > 0) throw new Error(`${result.failed} requests to ${url} failed`)
  return result
}

/** Adds articles through the store: by 100 authors, under 50 tags, one in ten a draft. Returns their ids. */
export async function seed(settings, count) {
  const app = await createApp(loadConfig({ ...SETTINGS, ...settings, LOG_LEVEL: 'silent' }))
  const { store } = app.services
  const [articles, ids, now] = [articleCollection(store), [], new Date().toISOString()]
  while (ids.length < count) {
    const batch = Array.from({ length: Math.min(5000, count - ids.length) }, () => {
      const n = ids.push(newId())
      const varied = {
        tags: ['news', `tag${n % 50}`],
        status: n % 10 === 5 ? 'draft' : 'published',
        authorId: `author${n % 100}`.padEnd(36, '0'),
      }
      return {
        id: ids[n - 1],
        ...ARTICLE,
        ...varied,
        version: 1,
        createdAt: now,
        updatedAt: now,
        datedAt: now,
      }
    })
    await articles.insertMany(batch)
  }
  await app.stop()
  return ids
}

export async function post(url, body, token?) {
  const headers = { 'Content-Type': 'application/json', ...(token && { Authorization: `Bearer ${token}` }) }
  const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) })
  if (!response.ok) throw new Error(`${url}: ${await response.text()}`)
  return response.json()
}

export const register = ({ url }) =>
  post(`${url}/api/v1/auth/register`, {
    email: `${newId()}@example.com`,
    password: 'measure it twice',
    name: 'Ann',
  })

/** Runs the measurements in turns, after a warm-up, and returns the figures of each. */
export async function inTurns(measurements, rounds) {
  const figures = measurements.map(() => [])
  for (let round = 0; round <= rounds; round++) {
    for (const [at, measure] of measurements.entries()) figures[at].push(await measure())
  }
  return figures.map((all) => all.slice(1))
}

/** The machine's speed drifts, so each round is compared by itself. */
export const ratioOf = (figures, baseline) => median(figures.map((figure, round) => figure / baseline[round]))
