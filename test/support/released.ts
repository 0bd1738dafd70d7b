import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { BSON, MongoClient } from 'mongodb'
import { restore } from './backup.js'
import { moduleIn, projectWith } from './scratch.js'

/** Each release that scripts/record-release.ts has recorded. */
export const RELEASES = readdirSync('test/released').filter((name) => name.startsWith('format-'))

export const recorded = (release, part) =>
  JSON.parse(gunzipSync(readFileSync(`test/released/${release}/${part}.json.gz`)))

/**
 * Loads a release's recorded data into the empty database that these settings name. Resolves to the facts recorded
 * with it.
 */
export async function restoreRelease(release, { DATA_DIR, MONGODB_URL }) {
  const { facts, files = {}, collections } = recorded(release, MONGODB_URL ? 'mongo' : 'sqlite')
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(DATA_DIR, path)), { recursive: true })
    writeFileSync(join(DATA_DIR, path), content, 'base64')
  }
  if (!MONGODB_URL) return facts

  const client = await MongoClient.connect(MONGODB_URL)
  for (const [name, { documents, indexes }] of Object.entries(collections)) {
    const collection = client.db().collection(name)
    await collection.createIndexes(indexes)
    if (documents.length > 0)
      await collection.insertMany(BSON.EJSON.deserialize(documents, { relaxed: false }))
  }
  await client.close()
  return facts
}

/** Each recorded backup archive, as `[release, the database that it was made from]`. Format 1 had no backups. */
export const ARCHIVES = RELEASES.filter((release) => release !== 'format-1').flatMap((release) => [
  [release, 'sqlite'],
  [release, 'mongo'],
])

export const archivePath = (release, database) => `test/released/${release}/${database}.backup`

/** The ways in which a release's data reaches an empty database. Each resolves to the facts recorded with it. */
export const sourcesOf = (release) => [
  [`the data of ${release}`, (settings) => restoreRelease(release, settings)],
  [
    `the backup of ${release}`,
    async (settings) => {
      const database = settings.MONGODB_URL ? 'mongo' : 'sqlite'
      await restore(settings, archivePath(release, database))
      return recorded(release, database).facts
    },
  ],
]

/** Loads modules as a release's generator wrote them. The recording has sample-clients, sample-bills and sample-memos. */
export async function generatedBy(release, names) {
  const [root, modules] = [projectWith(recorded(release, 'generated')), []]
  for (const name of names) modules.push(await moduleIn(root, name))
  return modules
}

/** A release was recorded with its clock set ahead. Skipping that time would run a fork's cron jobs for each day. */
export async function runWaitingJobs(app) {
  for (const { id } of (await app.jobs.page('waiting', { limit: 100 })).items) await app.jobs.retry(id)
  await app.runJobs()
}
