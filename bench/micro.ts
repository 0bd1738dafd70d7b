import Database from 'libsql'
import { hash } from 'node:crypto'
import { MongoClient } from 'mongodb'
import { cleanUp, startRedis } from '../test/support/servers.js'
import { ARTICLE, DATABASES, post, register, startServer, wrk } from './harness.js'
function textOf(seed, words) {
  let state = seed + 1
  const next = () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647
  return Array.from({ length: words }, () => ((Math.floor(next() ** 3 * 2000) + 1) * 7919).toString(36)).join(
    ' ',
  )
}
const ALL = '/api/v1/articles'
async function up(s) {
  const server = await startServer(['dist/cli.js', 'start'], s, `${process.env.NODE_24}/node`)
  const a = await register(server)
  for (let n = 0; n < 500; n++)
    await post(
      server.url + ALL,
      { ...ARTICLE, title: textOf(n, 5), body: textOf(n, 70), status: n < 1 ? 'draft' : 'published' },
      a.accessToken,
    )
  return { server, a }
}
const B = async (n, f, k = 5000) => {
  for (let i = 0; i < k / 2; i++) await f()
  const t = performance.now()
  for (let i = 0; i < k; i++) await f()
  console.log(n, (((performance.now() - t) / k) * 1000).toFixed(1))
}
{
  const s = await DATABASES.SQLite()
  const { a } = await up(s)
  const fs = await import('node:fs')
  console.log(fs.readdirSync(s.DATA_DIR))
  const db = new Database(s.DATA_DIR + '/' + fs.readdirSync(s.DATA_DIR).find((f) => /^shallot.*db$/.test(f)))
  const { createSelects } = await import('../src/platform/services/store/sqlite/selects.js')
  const { DOC_OR_PLACEHOLDER } = await import('../src/platform/services/store/sqlite/large-documents.js')
  console.log(db.prepare("select sql from sqlite_master where tbl_name='articles'").all())
  const sel = createSelects({ name: 'articles', lists: ['tags'] }, () => 'w')
  const eq = (field, value) => ({ kind: 'equal', field, value })
  const br = [
    { index: ['status'], conditions: [eq('status', 'published')] },
    { index: ['authorId', 'status'], conditions: [eq('status', 'draft'), eq('authorId', a.user.id)] },
  ]
  let json
  for (const [n, q] of Object.entries({
    both: sel.newestSql(br, 21, DOC_OR_PLACEHOLDER),
    plain: sel.newestSql(br, 21),
    one: sel.newestSql(br.slice(0, 1), 21, DOC_OR_PLACEHOLDER),
    onePlain: sel.newestSql(br.slice(0, 1), 21),
  })) {
    try {
      const st = db.prepare(`SELECT group_concat(doc) AS value FROM (${q.text})`)
      if (n == 'both') console.log(q.text)
      await B(n, () => {
        json = st.get(q.values).value
      })
    } catch (e) {
      console.log(e.message)
    }
  }
  const one = db.prepare('select 1 as value from articles limit 1')
  await B('trivial', () => one.get([]))
  let d
  await B('parse ' + json.length, () => {
    d = JSON.parse(`[${json}]`)
  })
  await B('stringify', () => JSON.stringify(d).length)
  await B('string', () => {
    const s = JSON.stringify(d)
    Buffer.byteLength(s)
    hash('sha1', s, 'base64url')
    Buffer.from(s)
  })
  await B('buffer', () => {
    const s = Buffer.from(JSON.stringify(d))
    hash('sha1', s, 'base64url')
  })
}
{
  const s = { ...(await DATABASES.MongoDB()), REDIS_URL: (await startRedis()).url }
  const { server, a } = await up(s)
  const c = await MongoClient.connect(s.MONGODB_URL)
  const db = c.db()
  await db.command({ profile: 2 })
  for (let i = 0; i < 2; i++)
    await (
      await fetch(server.url + ALL + '?limit=20', { headers: { authorization: 'Bearer ' + a.accessToken } })
    ).text()
  await db.command({ profile: 0 })
  const ps = await db
    .collection('system.profile')
    .find({ ns: /articles/ })
    .toArray()
  for (const p of ps)
    console.log(
      JSON.stringify({ ...p, execStats: 0, locks: 0, command: { ...p.command, $clusterTime: 0, lsid: 0 } }),
    )
  const A = db.collection('articles'),
    o = { projection: { _words: 0, _caseless: 0 }, sort: { _id: -1 }, limit: 21, batchSize: 21, raw: true }
  console.log((await A.indexes()).map((i) => i.name))
  const f = ps[0].command.filter,
    hint = { status: 1, _id: -1 }
  const ix = (await A.indexes()).find((i) => Object.keys(i.key).join() == 'status,_id').name
  for (let r = 0; r < 2; r++) {
    await B('or', () => A.find(f, o).toArray(), 800)
    await B('one', () => A.find(f.$or[0], { ...o, hint: ix }).toArray(), 800)
    await B('one no proj', () => A.find(f.$or[0], { ...o, projection: undefined, hint: ix }).toArray(), 800)
    await B('ping', () => db.command({ ping: 1 }), 800)
  }
  await c.close()
}
await cleanUp()
process.exit()
