import { execFileSync, execSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { gzipSync } from 'node:zlib'
import { buildClientSchema, getIntrospectionQuery, printSchema } from 'graphql'
import { BSON, MongoClient } from 'mongodb'
import { client, PASSWORD, TEST_SETTINGS } from '../test/support/client.js'
import { mailServer } from '../test/support/mail.js'
import { cleanUp, startReplicaSet, tempDir } from '../test/support/servers.js'
import { serveWith } from '../test/support/shell.js'
import {
  fillAccounts,
  fillOrg,
  GENERATED,
  leaveDeliveryWaiting,
  YEARS_AHEAD,
} from './record-release/samples.js'

/**
 * Records what a release stores and promises, for the tests in test/released.
 * Usage: tsx scripts/record-release.ts <a checkout of it, installed> <a name, such as format-3>
 */
const [checkout, name] = process.argv.slice(2)
const folder = join('test', 'released', name)

/** The release runs years ahead, so that its sessions and links have not expired when a test opens them. */
const FUTURE = `
  const [Real, ahead] = [Date, ${YEARS_AHEAD} * 365 * 864e5];
  globalThis.Date = class extends Real {
    constructor(...args) { super(...(args.length > 0 ? args : [Date.now()])) }
    static now() { return Real.now() + ahead }
  }`

const IN_FUTURE = ['--import', `data:text/javascript,${encodeURIComponent(FUTURE)}`]

const start = (settings) =>
  serveWith([process.execPath, ...IN_FUTURE, 'dist/cli.js', 'start'], checkout, {
    ...TEST_SETTINGS,
    PUBLIC_URL: 'https://site.test',
    WEBHOOKS_ALLOW_PRIVATE: 'true',
    ...settings,
  })
const created = async (request) => (await request.expect(201)).body

/** Uses every collection, and returns what a later version must still know. */
async function fill(settings) {
  const smtp = await (await mailServer()).start()
  const running = await start({ ...settings, SMTP_URL: smtp.url })
  const app = client(running.url)
  const tokenFor = async (email, page) => (await smtp.link(email, page)).searchParams.get('token')

  const [ann, bo] = [
    await app.register({ email: 'ann@example.com' }),
    await app.register({ email: 'bo@ｅxample.com' }),
  ]
  await app.post('/api/v1/auth/forgot-password').send({ email: ann.user.email })
  const signIn = await app.post('/login').type('form').send({ email: ann.user.email, password: PASSWORD })
  const articles = []
  for (const status of ['published', 'draft', 'published']) {
    const article = {
      title: `Crème brûlée ${articles.length}`,
      body: 'Ünï\ncode 😀',
      tags: ['red', status],
      status,
    }
    articles.unshift(
      await created(
        ann.post('/api/v1/articles').set('Idempotency-Key', article.title.slice(-1)).send(article),
      ),
    )
  }
  const facts = {
    ann: { user: ann.user, accessToken: ann.accessToken, refreshToken: ann.refreshToken },
    bo: { user: bo.user, accessToken: bo.accessToken },
    cookie: signIn.headers['set-cookie'][0].split(';')[0],
    verifyToken: await tokenFor(ann.user.email, 'verify-email'),
    resetToken: await tokenFor(ann.user.email, 'reset-password'),
    articles,
    cursor: (await ann.get('/api/v1/articles?limit=1')).body.nextCursor,
    file: await created(ann.post('/api/v1/files').attach('file', Buffer.alloc(300_000, 'abc'), 'a.txt')),
    apiKey: (await created(ann.post('/api/v1/api-keys').send({ name: 'CI' }))).key,
    multilingual: await created(
      bo.post('/api/v1/articles').send({ title: '我们今天去北京吃烤鸭 Bœuf किताब', body: '.' }),
    ),
    ...(await fillAccounts(app, tokenFor)),
    org: await fillOrg(app, smtp),
  }
  await running.kill('SIGTERM')
  return { ...facts, ...(await leaveJobsWaiting(settings, facts.org)) }
}

/** Deletes a user while no job runs, so that the jobs which remove their data are recorded too. */
async function leaveJobsWaiting(settings, org) {
  const running = await start({ ...settings, JOBS: 'off' })
  const cy = await client(running.url).register({ email: 'cy@example.com' })
  const draft = { title: 'Left behind', body: 'The words of a deleted user' }
  const article = await created(cy.post('/api/v1/articles').set('Idempotency-Key', 'cy').send(draft))
  await cy.post('/api/v1/auth/delete-account').send({ password: PASSWORD }).expect(204)
  const unsent = await leaveDeliveryWaiting(client(running.url), org)
  await running.kill('SIGTERM')
  return { deleted: { user: cy.user, article }, unsent }
}

const filesIn = (root) =>
  readdirSync(root, { recursive: true }).filter((path) => statSync(join(root, path)).isFile())

/** Records what the release's generator writes, since those modules must keep working unedited. */
function recordGenerated() {
  const files = {}
  for (const [module, args] of Object.entries(GENERATED)) {
    execSync(`npm run generate -- ${args}`, { cwd: checkout, stdio: 'inherit' })
    const root = join('src/modules', module)
    for (const path of filesIn(join(checkout, root)))
      files[join(root, path)] = readFileSync(join(checkout, root, path), 'utf8')
  }
  save('generated', files)
}

function recordBackup(part, settings) {
  const archive = resolve(folder, `${part}.backup`)
  execFileSync(process.execPath, ['dist/cli.js', 'backup', archive], { cwd: checkout, env: settings })
}

async function recordContract() {
  const app = client(
    (
      await serveWith([process.execPath, 'dist/cli.js', 'start'], checkout, {
        DATA_DIR: tempDir(),
        DISABLED_MODULES: Object.keys(GENERATED).join(),
      })
    ).url,
  )
  const { data } = await app.graphql(getIntrospectionQuery())
  writeFileSync(join(folder, 'schema.graphql'), printSchema(buildClientSchema(data)))
  save('openapi', (await app.get('/openapi.json')).body)
}

async function recordSqlite() {
  const DATA_DIR = tempDir()
  const facts = await fill({ DATA_DIR })
  const paths = filesIn(DATA_DIR)
  save('sqlite', {
    facts,
    files: Object.fromEntries(paths.map((path) => [path, readFileSync(join(DATA_DIR, path), 'base64')])),
  })
  recordBackup('sqlite', { DATA_DIR })
}

async function recordMongo() {
  const MONGODB_URL = (await startReplicaSet()).newUrl()
  const facts = await fill({ DATA_DIR: tempDir(), MONGODB_URL })
  const mongo = await MongoClient.connect(MONGODB_URL)
  const collections = {}
  for (const collection of await mongo.db().collections()) {
    const documents = BSON.EJSON.serialize(await collection.find().toArray(), { relaxed: false })
    collections[collection.collectionName] = { documents, indexes: await collection.indexes() }
  }
  await mongo.close()
  save('mongo', { facts, collections })
  recordBackup('mongo', { DATA_DIR: tempDir(), MONGODB_URL })
}

const save = (part, value) => writeFileSync(join(folder, `${part}.json.gz`), gzipSync(JSON.stringify(value)))

mkdirSync(folder, { recursive: true })
recordGenerated()
execSync('npm run build', { cwd: checkout, stdio: 'inherit' })
try {
  await recordContract()
  await recordSqlite()
  await recordMongo()
} finally {
  await cleanUp()
}
