import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { setTimeout as wait } from 'node:timers/promises'

/** Real servers on loopback, for tests and benchmarks. */

// The AWS SDK must never request credentials from a cloud's instance metadata service.
process.env.AWS_EC2_METADATA_DISABLED = 'true'

const cleanups = []
export const atEnd = (cleanup) => cleanups.push(cleanup)
export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
}
globalThis.afterAll?.(cleanUp)

export function tempDir(parent = tmpdir()) {
  const path = mkdtempSync(join(parent, 'shallot-test-'))
  atEnd(() => rmSync(path, { recursive: true, force: true }))
  return path
}

/** A folder for a database. In a test run it is in memory where there is room, so that no write waits for the disk. */
export const dataDir = () => tempDir(process.env.TEST_DATA_ROOT)

/** Polls until `check` stops throwing and does not return false. */
export async function eventually(check, ms = 20_000) {
  for (const until = Date.now() + ms; ; await wait(20)) {
    try {
      const result = await check()
      if (result === false) throw new Error(`Still false: ${check}`)
      return result
    } catch (error) {
      if (Date.now() > until) throw error
    }
  }
}

const PORTS_PER_WORKER = 2500
let portsTried = Math.floor(Math.random() * PORTS_PER_WORKER)

/**
 * Picks a port below the ephemeral range, so that no outgoing connection takes it while a server restarts. Each Jest
 * worker counts through a range of its own, so a port that was picked but is not in use yet is not picked again.
 * `TEST_WORKER_OFFSET` moves a second run of Jest to other ranges.
 */
export async function freePort() {
  const worker = Number(process.env.JEST_WORKER_ID ?? 0) + Number(process.env.TEST_WORKER_OFFSET ?? 0)
  const first = 10_100 + (worker % 9) * PORTS_PER_WORKER
  for (;;) {
    const port = first + (portsTried++ % PORTS_PER_WORKER)
    const server = createServer().listen(port, '127.0.0.1')
    if (await once(server, 'listening').catch(() => false)) return (await once(server.close(), 'close'), port)
  }
}

export async function isListening(port) {
  const socket = connect(port, '127.0.0.1')
  await once(socket, 'connect')
  socket.destroy()
}

/** A child process that is killed, by its process id, when the file's tests have finished. */
export function child(command, args, options = {}, lastSignal = 'SIGKILL') {
  const process = spawn(command, args, { stdio: 'ignore', ...options })
  const exited = once(process, 'close').then(([code]) => code)
  const kill = (signal = lastSignal) => (process.kill(signal), exited)
  atEnd(() => kill())
  return { process, exited, kill }
}

/** On a busy machine, a process's other threads may serve a request before one of them takes the signal. */
function freeze(process) {
  process.kill('SIGSTOP')
  const stat = `/proc/${process.pid}/stat`
  const until = Date.now() + 5000
  while (existsSync(stat) && !/\) T /.test(readFileSync(stat, 'utf8')) && Date.now() < until) continue
}

async function server(command, argsFor, lastSignal?) {
  const [port, dir] = [await freePort(), dataDir()]
  let running
  return {
    port,
    async start() {
      running = child(command, argsFor(port, dir), {}, lastSignal)
      await eventually(() => isListening(port), 60_000)
      return this
    },
    kill: (signal?) => running.kill(signal),
    freeze: () => freeze(running.process),
    thaw: () => running.process.kill('SIGCONT'),
  }
}

/** A MongoDB server that is in no replica set. Arguments pushed onto its `flags` apply from its next start. */
export async function startStandalone({ cacheGb = 0.25, flags = [] } = {}) {
  const mongo = await server('mongod', (port, dir) => [
    `--port=${port}`,
    `--dbpath=${dir}`,
    '--bind_ip=127.0.0.1',
    '--nounixsocket',
    '--setParameter=ttlMonitorSleepSecs=1',
    '--setParameter=enableTestCommands=1',
    `--wiredTigerCacheSizeGB=${cacheGb}`,
    ...flags,
  ])
  let databases = 0
  return Object.assign(await mongo.start(), {
    flags,
    newUrl: () => `mongodb://127.0.0.1:${mongo.port}/test${++databases}`,
  })
}

/** Runs one command directly on one server, whatever its role in a replica set. */
export async function adminCommand({ port }, command, database = 'admin') {
  const { MongoClient } = await import('mongodb')
  const client = await MongoClient.connect(`mongodb://127.0.0.1:${port}/?directConnection=true`)
  return client
    .db(database)
    .command(command)
    .finally(() => client.close())
}

/** A replica set. It has one node by default, as in docker-compose.yml. */
export async function startReplicaSet({ size = 1, cacheGb = 0.25, auth = false, parameters = {} } = {}) {
  const flags = ['--replSet=rs0', '--oplogSize=256']
  for (const [name, value] of Object.entries(parameters)) flags.push(`--setParameter=${name}=${value}`)
  if (auth) {
    const keyFile = join(tempDir(), 'key')
    writeFileSync(keyFile, 'theKeyOfTheMembers', { mode: 0o400 })
    flags.push(`--keyFile=${keyFile}`)
  }
  const nodes = await Promise.all(Array.from({ length: size }, () => startStandalone({ cacheGb, flags })))
  const hosts = nodes.map(({ port }) => `127.0.0.1:${port}`)
  const members = hosts.map((host, _id) => ({ _id, host }))
  await adminCommand(nodes[0], {
    replSetInitiate: { _id: 'rs0', members, settings: { electionTimeoutMillis: 2000 } },
  })
  const primary = () =>
    eventually(
      () =>
        Promise.any(
          nodes.map(async (node) =>
            (await adminCommand(node, { hello: 1 })).isWritablePrimary ? node : Promise.reject(),
          ),
        ),
      60_000,
    )
  await primary()
  let databases = 0
  const options = size === 1 ? 'directConnection=true' : 'replicaSet=rs0'
  return { ...nodes[0], nodes, primary, newUrl: () => `mongodb://${hosts}/test${++databases}?${options}` }
}

let ownReplicaSet

/** The URL of an empty database. A test that stops its server, or changes all of it, starts a replica set of its own. */
export async function emptyMongoUrl() {
  const port = process.env.SHARED_MONGO_PORT
  if (!port) return (await (ownReplicaSet ??= startReplicaSet())).newUrl()
  const name = `test-${randomUUID()}`
  // The transaction of a process that a test has killed holds up the drop for a minute. Such a database
  // stays until the server is removed.
  atEnd(() => adminCommand({ port }, { dropDatabase: 1, maxTimeMS: 2000 }, name).catch(() => {}))
  return `mongodb://127.0.0.1:${port}/${name}?directConnection=true`
}

export async function startRedis(flags = []) {
  const redis = await server('redis-server', (port, dir) => [
    '--port',
    `${port}`,
    '--bind',
    '127.0.0.1',
    '--dir',
    dir,
    '--save',
    '',
    ...flags,
  ])
  return Object.assign(await redis.start(), { url: `redis://127.0.0.1:${redis.port}` })
}

/** An S3 server that checks signatures. `newBucket` gives the settings for an empty bucket, and its folder. */
export async function startS3(flags = []) {
  const root = tempDir()
  const s3 = await server('rclone', (port, dir) => [
    ...['serve', 's3', root, `--addr=127.0.0.1:${port}`, '--auth-key=the-id,the-secret'],
    ...[`--config=${dir}/none`, `--cache-dir=${dir}`, '--dir-cache-time=0', ...flags],
  ])
  function newBucket() {
    const folder = mkdtempSync(join(root, 'bucket-'))
    const S3_BUCKET = basename(folder)
    const keys = { S3_ACCESS_KEY_ID: 'the-id', S3_SECRET_ACCESS_KEY: 'the-secret' }
    return { folder, settings: { S3_BUCKET, S3_ENDPOINT: `http://127.0.0.1:${s3.port}`, ...keys } }
  }
  return Object.assign(await s3.start(), { newBucket })
}

/** Starts nginx. `site` returns the contents of its `http` block. */
export async function startNginx(site) {
  const nginx = await server(
    'nginx',
    (port, dir) => {
      chmodSync(dir, 0o755)
      const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
        (name) => `${name}_temp_path ${dir}/${name};`,
      )
      writeFileSync(
        `${dir}/nginx.conf`,
        `daemon off; pid ${dir}/pid; events {} http { access_log off; ${temps.join(' ')}\n${site(port)}\n}`,
      )
      return ['-c', `${dir}/nginx.conf`, '-e', `${dir}/error.log`]
    },
    'SIGTERM',
  )
  return Object.assign(await nginx.start(), { url: `http://127.0.0.1:${nginx.port}` })
}

/** deploy/nginx.conf, with only its hosts and ports changed. */
export const shippedSite = (upstreamPorts) => (port) =>
  readFileSync('deploy/nginx.conf', 'utf8')
    .replace('listen 80;', `listen 127.0.0.1:${port};`)
    .replace('cluster1:3000', `127.0.0.1:${upstreamPorts[0]}`)
    .replace('cluster2:3000', `127.0.0.1:${upstreamPorts[1]}`)
