import { readdirSync } from 'node:fs'
import { Readable } from 'node:stream'
import { onEachDatabase, slowTest, startApp } from '../../../../test/support/app.js'
import { startInstance } from '../../../../test/support/process.js'
import { eventually } from '../../../../test/support/servers.js'
import { raw } from '../../../../test/support/streams.js'

onEachDatabase((emptyDatabase) => {
  test("a deleted user's files are deleted, with their content", async () => {
    const app = await startApp(await emptyDatabase())
    const [admin, ann, bo] = [await app.admin(), await app.register(), await app.register()]
    const upload = async (user) =>
      (await user.post('/api/v1/files').attach('file', Buffer.from('a'), 'a')).body
    const [hers, kept] = [await upload(ann), await upload(bo)]

    await admin.delete(`/api/v1/users/${ann.user.id}`).expect(204)
    await app.runJobs()
    expect((await admin.get('/api/v1/files')).body.items).toEqual([kept])
    await expect(app.store.blobs.open(hers.id)).rejects.toThrow('No such file')
  })

  slowTest(
    "the daily job removes what a crash has left, and keeps stored files, running uploads and other modules' blobs",
    async () => {
      const settings = { ...(await emptyDatabase()), JOBS: 'off' }
      const [app, doomed] = [await startApp(settings), await startInstance(settings)]
      const { blobs, mongo } = app.store
      const [user, notes] = [await app.register(), app.store.collection({ name: 'files-unsettled' })]
      const stored = async () =>
        mongo
          ? (await mongo.collection('blobs.chunks').distinct('files_id')).sort()
          : ['files', 'tmp']
              .flatMap((name) => readdirSync(`${settings.DATA_DIR}/${name}`).map((file) => file.slice(5)))
              .sort()
      async function beginUpload({ url }) {
        const [start, count] = [
          `--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n${'x'.repeat(600_000)}`,
          (await stored()).length,
        ]
        const head = `POST /api/v1/files HTTP/1.1\r\nHost: a\r\nAuthorization: ${user.headers.Authorization}\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: ${start.length + 7}\r\n\r\n`
        const upload = await raw(url, head + start)
        await eventually(async () => (await stored()).length > count)
        return upload
      }

      await blobs.put('theirs', Readable.from([Buffer.from('a')]))
      const { body: file } = await user.post('/api/v1/files').attach('file', Buffer.from('a'), 'a')
      const kept = await stored()
      await beginUpload(doomed)
      await doomed.kill('SIGKILL')
      // Yesterday's markers: one from the crash, and one as if a crash had happened just after the file was recorded.
      const [{ id: orphan }] = (await notes.page({}, { limit: 9 })).items
      for (const id of [orphan, file.id]) await notes.upsert({ id, touchedAt: Date.now() - 86_400_000 })
      const underWay = await beginUpload(app)

      await app.runJobs({ inSeconds: 86_400 })
      underWay.socket.write('\r\n--b--')
      const [, id] = /201 Created.*"id":"(.*?)"/s.exec(await underWay.until(/\}$/))
      expect([await stored(), await notes.count({})]).toEqual([[...kept, id].sort(), 0])
      await user.get(`/api/v1/files/${id}/content`).expect('x'.repeat(600_000))
    },
  )
})
