import { mkdirSync, rmdirSync, rmSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { AppError, field, Joi, removeField, renameField } from '../../src/index.js'
import { moduleOf, onEachDatabase, startApp } from '../support/app.js'
import { setClockAhead } from '../support/clock.js'
import { postForm, textOf } from '../support/forms.js'
import { samplesOf } from '../support/samples.js'
import { eventually, tempDir } from '../support/servers.js'
import { raw } from '../support/streams.js'
import { PNG } from '../support/files.js'

const PDF = Buffer.from('%PDF-1.4\n1 0 obj\n<<>>\nendobj\n')
const SVG = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>')

const api = (plural, ...rest) => [`/api/v1/sample-${plural}`, ...rest].join('/')
const add = async (user, plural, fields = {}) =>
  (
    await user
      .post(api(plural))
      .send({ name: 'A', ...fields })
      .expect(201)
  ).body
const send = (user, path, content = PNG, filename = 'a.png') =>
  user.post(path).attach('file', content, { filename, contentType: 'image/png' })
const attach = async (...args) => (await send(...args).expect(201)).body
const blobsOf = async (app) => (await Readable.from(app.store.blobs.list()).toArray()).sort()

function startSites(settings, { site = {}, migrations = [] } = {}) {
  const heard = []
  function setup({ resources, events }) {
    const define = (name, fields, more = {}) =>
      resources.define({
        name: `sample-${name}`,
        fields: { name: field.string(), ...fields },
        pages: true,
        ...more,
      })
    const fields = site.fields ?? {
      photos: field.files({ types: ['image/*', 'application/pdf'], maxBytes: 100_000, max: 3 }),
      papers: field.files(),
    }
    define(
      'site',
      {},
      {
        editableWhen: { isClosed: false },
        beforeSave({ name, photos = [] }) {
          if (photos.some((file) => file.name === 'refused.png'))
            throw new AppError('CONFLICT', 'Refused by a rule')
          if (name === 'keep' && photos.length === 0) throw new AppError('CONFLICT', 'It needs a photo')
        },
        actions: {
          take: {
            input: Joi.object({ photos: Joi.array().items(Joi.string()) }),
            run: (_, { input }) => input,
          },
        },
        ...site,
        fields: { name: field.string(), isClosed: field.boolean({ default: false }), ...fields },
      },
    )
    define('room', {
      siteId: field.ref('sample-site', { onDelete: 'cascade' }),
      scans: field.files({ max: 200 }),
    })
    define('draft', { scans: field.files() }, { trashDays: 0 })
    events.on('sample-site.updated', ({ data }) => heard.push(data))
    return {}
  }
  const modules = [moduleOf(setup, { name: 'sites', migrations })]
  return startApp({ ...settings, JOBS: 'off' }, { modules }).then((app) => ({ ...app, heard }))
}

/** Sends the start of an upload that declares this length. */
const begin = (app, user, path, length, sent = 70_000) =>
  raw(
    app.url,
    `POST ${path} HTTP/1.1\r\nHost: a\r\nAuthorization: ${user.headers.Authorization}\r\n` +
      `Content-Type: multipart/form-data; boundary=b\r\nContent-Length: ${length}\r\n\r\n${PART}${'x'.repeat(sent)}`,
  )
const PART = '--b\r\nContent-Disposition: form-data; name="file"; filename="a.txt"\r\n\r\n'
const END = '\r\n--b--'

onEachDatabase((emptyDatabase) => {
  let app, settings
  beforeAll(async () => {
    settings = { ...(await emptyDatabase()), ATTACHMENTS_MAX_BYTES_PER_OWNER: '200000' }
    app = await startSites(settings)
  })
  const isStored = async ({ id }) => (await blobsOf(app)).includes(id)
  const markers = () => app.store.collections()['platform-attachments-unsettled'].count({})
  async function newSite() {
    const user = await app.register()
    const { id } = await add(user, 'sites')
    return {
      user,
      id,
      site: api('sites', id),
      photos: api('sites', id, 'photos'),
      papers: api('sites', id, 'papers'),
    }
  }

  test('a file is uploaded, downloaded and removed, and each change is an update of its record', async () => {
    const { user, id, site, photos } = await newSite()
    const { body: file, headers } = await send(user, photos, PNG, 'Møte 会議.png').expect(201)
    expect(file).toEqual({
      id: expect.any(String),
      name: 'Møte 会議.png',
      type: 'image/png',
      size: PNG.length,
    })
    expect((await user.get(site)).body).toMatchObject({ photos: [file], papers: [], version: 2 })
    expect(app.heard.at(-1)).toMatchObject({ id, photos: [file] })
    const query = `{ sampleSite(id: "${id}") { photos { id name type size } } }`
    expect(await user.graphql(query)).toEqual({ data: { sampleSite: { photos: [file] } } })

    const got = await user
      .get(headers.location)
      .expect(200)
      .expect('Content-Disposition', /^inline.*M%C3%B8te/)
    expect(got.body).toEqual(PNG)
    await user.get(headers.location).set('If-None-Match', got.headers.etag).expect(304)
    await user.get(headers.location).set('Range', 'bytes=1-3').expect(206, Buffer.from('PNG'))

    await user.delete(headers.location).set('If-Match', '"1"').expect(412)
    await user.delete(headers.location).expect(204)
    await user.delete(headers.location).expect(404)
    await user.get(headers.location).expect(404)
    expect((await user.get(site)).body).toMatchObject({ photos: [], version: 3 })
    expect(await isStored(file)).toBe(false)
  })

  test("nobody reaches a file but through its own record, and no write can point at another's", async () => {
    const [own, other] = [await newSite(), await newSite()]
    const file = await attach(own.user, own.photos)
    await other.user.get(`${own.photos}/${file.id}`).expect(404)
    await other.user.delete(`${own.photos}/${file.id}`).expect(404)
    await send(other.user, own.photos).expect(404)
    await own.user.get(`${own.papers}/${file.id}`).expect(404)

    await other.user
      .patch(other.site)
      .send({ photos: [file] })
      .expect(422, /read-only/)
    await other.user
      .post(api('sites'))
      .send({ name: 'A', photos: [file] })
      .expect(422)
    await other.user
      .post(api('sites', 'bulk'))
      .send({ ids: [other.id], update: { photos: [file] } })
      .expect(422)
    await own.user.post(`${own.site}/take`).send({ photos: [] }).expect(500)
    await app.store.collections()['sample-sites'].update(other.id, { photos: [file] })
    await other.user.get(`${other.photos}/${file.id}`).expect(404)
    await other.user.delete(`${other.photos}/${file.id}`).expect(204)
    await own.user.get(`${own.photos}/${file.id}`).expect(200)
  })

  test('the type comes from the content, and only raster images are shown inline', async () => {
    const { user, photos, papers } = await newSite()
    for (const [content, name] of [
      [SVG, 'a.svg'],
      [SVG, 'a.png'],
      [Buffer.from('BMW and others'), 'a.bmp'],
      [Buffer.alloc(0), 'a.png'],
    ])
      await send(user, photos, content, name).expect(415, /Use one of these: image, PDF/)
    for (const [content, name, type] of [
      [PDF, 'a.png', 'application/pdf'],
      [SVG, 'a.svg', 'image/svg+xml'],
      [Buffer.from('<script>alert(1)</script>'), 'a.html', 'text/html'],
      [Buffer.from('BMW;Köln\r\n', 'latin1'), 'A.CSV', 'text/csv'],
      [Buffer.from('\ufeffa,b', 'utf16le'), 'a.csv', 'text/csv'],
      [Buffer.from('PK\x03\x04'.padEnd(100, '\0')), 'a.docx', expect.stringContaining('wordprocessingml')],
      [Buffer.from([0, 1, 2]), 'a.csv', 'application/octet-stream'],
      [Buffer.from('a'), `${'n'.repeat(300)}.txt`, 'text/plain'],
    ]) {
      const file = await attach(user, papers, content, name)
      expect([file.type, file.name.slice(-4), file.name.length <= 255]).toEqual([type, name.slice(-4), true])
      await user
        .get(`${papers}/${file.id}`)
        .expect('Content-Disposition', /^attachment/)
        .expect('Content-Security-Policy', /sandbox/)
    }
  })

  test('a refusal changes nothing, and leaves no content', async () => {
    const { user, site, photos } = await newSite()
    const file = await attach(user, photos)
    const before = await blobsOf(app)
    await send(user, photos, Buffer.concat([PNG, Buffer.alloc(100_000)])).expect(413, /PAYLOAD_TOO_LARGE/)
    await send(user, photos, PNG, 'refused.png').expect(409, /Refused by a rule/)
    await user.patch(site).send({ name: 'keep' }).expect(200)
    await user.delete(`${photos}/${file.id}`).expect(409, /It needs a photo/)
    await user.patch(site).send({ isClosed: true }).expect(200)
    await send(user, photos).expect(409, /no longer be changed/)
    await user.delete(`${photos}/${file.id}`).expect(409, /no longer be changed/)
    expect([await blobsOf(app), await markers(), (await user.get(site)).body.photos]).toEqual([
      before,
      0,
      [file],
    ])
  })

  test('an upload is refused before its content if it can be, and after it if the record has changed', async () => {
    const { user, site, papers } = await newSite()
    const before = await blobsOf(app)
    await (await begin(app, user, papers, 500_000, 10)).until(/413.*QUOTA_EXCEEDED/s)
    await (await begin(app, await app.register(), papers, 1000, 10)).until(/404/)

    const [aborted, late] = [
      await begin(app, user, papers, 90_000),
      await begin(app, user, papers, PART.length + 70_000 + END.length),
    ]
    await eventually(async () => (await markers()) === 2)
    aborted.socket.destroy()
    await user.patch(site).send({ isClosed: true }).expect(200)
    late.socket.write(END)
    await late.until(/409/)
    await eventually(async () => (await markers()) === 0)
    expect(await blobsOf(app)).toEqual(before)
  })

  test('concurrent uploads are all kept, up to max and the quota', async () => {
    const { user, site, photos, papers } = await newSite()
    // SQLite takes only one server.
    const second = app.store.mongo ? await (await startSites(settings)).login(user.user.email) : user
    const many = (path, content) =>
      Promise.all([0, 1, 2, 3, 4, 5].map((n) => send(n % 2 ? user : second, path, content)))
    const statuses = (responses) => responses.map(({ status }) => status).sort()
    const before = await blobsOf(app)
    expect(statuses(await many(photos, PNG))).toEqual([201, 201, 201, 409, 409, 409])
    expect(statuses(await many(papers, Buffer.alloc(45_000)))).toEqual([201, 201, 201, 201, 413, 413])
    const { body } = await user.get(site)
    expect([...before, ...[...body.photos, ...body.papers].map(({ id }) => id)].sort()).toEqual(
      await blobsOf(app),
    )
  })

  test('files stay, and count, while their record is in the trash, and go with it for good', async () => {
    const { user, id, site, papers } = await newSite()
    const scans = api('rooms', (await add(user, 'rooms', { siteId: id })).id, 'scans')
    const files = [await attach(user, papers, Buffer.alloc(150_000)), await attach(user, scans)]
    await user.delete(site).expect(204)
    await user.get(`${papers}/${files[0].id}`).expect(404)
    const draft = api('drafts', (await add(user, 'drafts')).id)
    await send(user, `${draft}/scans`, Buffer.alloc(60_000)).expect(413, /empty the trash/)
    await app.runJobs({ inSeconds: 86_400 })
    await user.post(`${site}/restore`).expect(200)
    await user.get(`${scans}/${files[1].id}`).expect(200, PNG)

    await user.delete(site).expect(204)
    await user.delete(api('sites', 'trash', id)).expect(204)
    files.push(await attach(user, `${draft}/scans`, Buffer.alloc(200_000)))
    await user.delete(draft).expect(204)
    expect(await Promise.all(files.map(isStored))).toEqual([false, false, false])
  })

  test('content outlasts a deletion that is rolled back', async () => {
    const user = await app.register()
    const { id } = await add(user, 'drafts')
    const file = await attach(user, api('drafts', id, 'scans'))
    const { onPurge } = app.store.partsOf('sample-drafts').declared.hooks
    const failing = () => onPurge([{ id }]).then(() => Promise.reject(new Error('Undone')))
    await expect(app.store.transaction(failing)).rejects.toThrow('Undone')
    await user.get(api('drafts', id, 'scans', file.id)).expect(200, PNG)
  })

  test("a deleted account's files go, also those in its trash, however many", async () => {
    const [kept, trashed] = [await newSite(), {}]
    const { user } = kept
    trashed.site = api('sites', (await add(user, 'sites')).id)
    const before = await blobsOf(app)
    await attach(user, kept.photos)
    await attach(user, `${trashed.site}/photos`)
    const room = await add(user, 'rooms', { siteId: kept.id })
    const ledger = app.store.collections()['platform-attachments']
    const { ownerId } = room
    await ledger.insertMany(
      Array.from({ length: 150 }, (_, n) => ({
        id: `many${n}`,
        ownerId,
        size: 0,
        collection: 'sample-rooms',
        recordId: room.id,
      })),
    )
    await app.store.collections()['platform-attachments-usage'].delete(ownerId)
    await user.delete(trashed.site).expect(204)

    await (await app.admin()).delete(`/api/v1/users/${ownerId}`).expect(204)
    await app.runJobs()
    const usage = await app.store.collections()['platform-attachments-usage'].get(ownerId)
    expect([await blobsOf(app), await ledger.count({ ownerId }), usage]).toEqual([before, 0, undefined])
  })

  test('the pages upload, show and remove files, and say beside the field what is wrong', async () => {
    const { user, id } = await newSite()
    const page = `/sample-sites/${id}`
    await send(user, `${page}/photos`).expect(303).expect('Location', page)
    await send(user, `${page}/photos`, PDF, '<b>.pdf').expect(303)
    const shown = await user.get(page).expect(200)
    const [, src, ...others] = [...shown.text.matchAll(/<img src="(\/sample.*?)"/g)].flat()
    expect([others, textOf(shown)]).toEqual([[], expect.stringContaining('<b>.pdf 29 bytes')])
    await user.get(src).expect(200, PNG)

    const beside = (text) => new RegExp(`id="field-photos-error"[^>]*>${text}`)
    await send(user, `${page}/photos`, Buffer.alloc(2_000_000)).expect(
      413,
      beside('This file is larger than 100 kB'),
    )
    await send(user, `${page}/photos`, SVG).expect(415, beside('This kind of file'))
    await user.post(`${page}/photos`).field('_submission', 'a').expect(422, beside('Choose a file'))
    await postForm(user, `${page}/edit`, { name: 'B' }).expect(303)
    await postForm(user, `${src}/delete`, {}).expect(303)
    expect((await user.get(`/api/v1${page}`)).body).toMatchObject({
      name: 'B',
      photos: [{ name: '<b>.pdf' }],
    })

    for (const path of ['/sample-sites', '/sample-sites/new']) await user.get(path).expect(200)
    await user.patch(`/api/v1${page}`).send({ isClosed: true }).expect(200)
    expect((await user.get(page)).text).not.toMatch(/type="file"|\/delete/)
    expect((await samplesOf(app, 'sample-draft').create(user)).scans).toEqual([])
  })
})

test('an expired trash and removeField remove content, and renameField or a hidden field keeps it', async () => {
  const settings = { DATA_DIR: tempDir() }
  let app = await startSites(settings)
  let user = await app.register()
  const sites = [await add(user, 'sites'), await add(user, 'sites')]
  const photos = []
  for (const { id } of sites) {
    photos.push((await attach(user, api('sites', id, 'photos'))).id)
    await attach(user, api('sites', id, 'papers'))
  }
  await user.delete(api('sites', sites[1].id)).expect(204)
  await app.stop()

  const migrations = [
    removeField('sample-sites', 'papers'),
    renameField('sample-sites', 'photos', 'pictures'),
  ]
  app = await startSites(settings, { migrations, site: { fields: { pictures: field.files() } } })
  await app.runJobs()
  expect(await blobsOf(app)).toEqual(photos)
  user = await app.login(user.user.email)
  await user.get(api('sites', sites[0].id, 'pictures', photos[0])).expect(200, PNG)
  await app.stop()

  app = await startSites(settings, { migrations, site: { fields: {} } })
  setClockAhead(31 * 86_400)
  await app.runJobs({ inSeconds: 86_400 })
  expect(await blobsOf(app)).toEqual([photos[0]])
})

test('content that could not be deleted after the commit is left to the daily job', async () => {
  const app = await startSites({})
  const user = await app.register()
  const draft = api('drafts', (await add(user, 'drafts')).id)
  const { id } = await attach(user, `${draft}/scans`)
  // The file store fails to delete a folder.
  const path = `${app.config.DATA_DIR}/files/blob-${id}`
  rmSync(path)
  mkdirSync(path)
  await user.delete(draft).expect(204)
  rmdirSync(path)
  writeFileSync(path, PNG)

  setClockAhead(86_400)
  await app.runJobs({ inSeconds: 86_400 })
  expect(await blobsOf(app)).toEqual([])
})

describe('a changed use case', () => {
  async function startWith(site) {
    const app = await startSites({}, { site })
    const user = await app.register()
    const { id } = await add(user, 'sites')
    const rename = (name) => app.store.collections()['sample-sites'].update(id, { name })
    return { user, rename, photos: api('sites', id, 'photos'), page: `/sample-sites/${id}` }
  }

  test('a replaced get guards downloads, and a replaced update guards uploads and removals', async () => {
    const unless = (name) => (parts, standard) =>
      parts.useCase({
        access: standard.access,
        input: standard.input,
        output: standard.output,
        async run(caller, input, call) {
          if ((await parts.find(caller, input.id)).name === name) throw new AppError('FORBIDDEN', name)
          return standard(caller.actor, input, call)
        },
      })
    const { user, rename, photos, page } = await startWith({
      useCases: { get: unless('secret'), update: unless('locked') },
    })
    const { id } = await attach(user, photos)
    await rename('secret')
    for (const path of [photos, `${page}/photos`]) await user.get(`${path}/${id}`).expect(403)
    await rename('locked')
    await send(user, photos).expect(403)
    await user.delete(`${photos}/${id}`).expect(403)
    await user.get(`${photos}/${id}`).expect(200)
  })

  const narrowed = (parts) =>
    parts.useCase({
      access: 'sample-sites:write',
      input: Joi.object({ id: Joi.string(), name: Joi.string() }),
      run: () => undefined,
    })

  test.each([false, narrowed])(
    'with an update that is left out or takes only some fields, files are read-only',
    async (update) => {
      const { user, photos, page } = await startWith({ useCases: { update } })
      for (const path of [photos, `${page}/photos`]) await send(user, path).expect(404)
      expect((await user.get(page).expect(200)).text).not.toContain('type="file"')
    },
  )

  test("the middleware of update's route guards uploads too", async () => {
    const refuse = () => Promise.reject(new AppError('FORBIDDEN', 'Not from here'))
    const { user, photos } = await startWith({ routes: { update: { use: [refuse] } } })
    await send(user, photos).expect(403, /Not from here/)
  })
})
