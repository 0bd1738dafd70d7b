import { execFile } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { statSync } from 'node:fs'
import { promisify } from 'node:util'
import { createApp, loadConfig } from '../dist/index.js'
import { articleCollection } from '../dist/modules/articles/infrastructure/repository.js'
import { startS3, tempDir } from '../test/support/servers.js'
import { DATABASES, main, seed, SETTINGS, table, verdict } from './harness.js'

const MIB = 1024 * 1024
const REPORT_PEAK =
  'data:text/javascript,process.on("exit", () => console.log(process.resourceUsage().maxRSS))'

async function withStore(settings, work) {
  const app = await createApp(loadConfig({ ...SETTINGS, ...settings, LOG_LEVEL: 'silent' }))
  return work(app.services.store).finally(app.stop)
}

async function shallot(args, settings) {
  const started = performance.now()
  const env = { ...SETTINGS, ...settings, AWS_EC2_METADATA_DISABLED: 'true' }
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--import', REPORT_PEAK, 'dist/cli.js', ...args],
    { env },
  )
  return {
    seconds: (performance.now() - started) / 1000,
    peak: Number(stdout.trim().split('\n').at(-1)) / 1024,
  }
}

/** Moves articles and one file of random bytes through every driver, and checks them at each stop. */
async function journey(articles, mebibytes) {
  // For an ETag, rclone reads the whole file before it answers, which can take longer than the store waits.
  const s3 = await startS3(['--etag-hash='])
  const stops = {
    'SQLite, disk': await DATABASES.SQLite(),
    'MongoDB, GridFS': await DATABASES.MongoDB(),
    'SQLite, S3': { ...(await DATABASES.SQLite()), ...s3.newBucket().settings },
    'SQLite, disk again': await DATABASES.SQLite(),
  }

  const sum = createHash('sha256')
  async function* content() {
    for (let left = mebibytes; left > 0; left--) {
      const chunk = randomBytes(MIB)
      sum.update(chunk)
      yield chunk
    }
  }
  await seed(stops['SQLite, disk'], articles)
  await withStore(stops['SQLite, disk'], (store) => store.blobs.put('large', content()))
  const expected = `${articles} ${sum.digest('hex')}`

  async function check(store) {
    const found = createHash('sha256')
    for await (const chunk of await store.blobs.open('large')) found.update(chunk)
    const actual = `${await articleCollection(store).count({})} ${found.digest('hex')}`
    if (actual !== expected) throw new Error(`Got ${actual}, not ${expected}`)
  }

  const [path, rows] = [`${tempDir()}/backup`, []]
  const names = Object.keys(stops)
  for (const [at, from] of names.slice(0, -1).entries()) {
    const to = names[at + 1]
    rows.push({
      name: `Backup of ${from}`,
      ...(await shallot(['backup', path], stops[from])),
      size: statSync(path).size,
    })
    rows.push({ name: `Restore to ${to}`, ...(await shallot(['restore', path], stops[to])) })
    const started = performance.now()
    await withStore(stops[to], (store) => {
      rows.at(-1).firstStart = (performance.now() - started) / 1000
      return check(store)
    })
  }
  return rows
}

/** What is added is the peak over that of the same command on one article and one mebibyte. */
async function backup() {
  const [small, large] = [await journey(1, 1), await journey(1_000_000, 1024)]
  table(
    [
      '1,000,000 articles and 1 GiB',
      'Seconds',
      'Peak MiB',
      'Added MiB',
      'Under 150',
      'File, MiB',
      'First start, s',
    ],
    large.map(({ name, seconds, peak, size, firstStart }, at) => [
      name,
      seconds.toFixed(0),
      peak.toFixed(0),
      (peak - small[at].peak).toFixed(0),
      verdict(peak - small[at].peak < 150),
      size ? (size / MIB).toFixed(0) : '',
      firstStart?.toFixed(0) ?? '',
    ]),
  )
}

await main({ backup })
