import { readFileSync } from 'node:fs'
import { onEachDatabase, startApp } from '../support/app.js'
import { mailServer } from '../support/mail.js'
import { RELEASES, restoreRelease } from '../support/released.js'
import { moduleIn, projectWith, typeErrorsIn } from '../support/scratch.js'
import { eventually } from '../support/servers.js'

const PATH = 'src/modules/tickets/module.ts'
const root = projectWith({ [PATH]: readFileSync('test/released/tickets/module.ts') })
const startWith = async (settings) => startApp(settings, { modules: [await moduleIn(root, 'tickets')] })

test('a module that was written against the first release compiles unchanged', async () => {
  expect(await typeErrorsIn(root, [PATH])).toEqual([])
})

test("an error's code can be compared with any, and passed on, but a new one needs a status", async () => {
  const code = `import { AppError } from './platform/index.js'
    export const again = (error: AppError) => error.code === 'OUT_OF_STOCK' || new AppError(error.code, 'Again')
    // @ts-expect-error
    export const misspelt = new AppError('NOT_FUOND', 'No')`
  expect(await typeErrorsIn(projectWith({ 'src/a.ts': code }), ['src/a.ts'])).toEqual([])
})

test('every name that format 2 exported is still exported', async () => {
  const { values, types } = JSON.parse(readFileSync('test/released/format-2/exports.json', 'utf8'))
  const platform = await import('../../src/index.js')
  expect(values.filter((name) => platform[name] === undefined)).toEqual([])
  const code = `export type { ${types} } from './platform/index.js'
    import { Ambient } from './platform/index.js'
    export const both: Ambient<number> = new Ambient<number>()`
  expect(await typeErrorsIn(projectWith({ 'src/a.ts': code }), ['src/a.ts'])).toEqual([])
})

onEachDatabase((emptyDatabase) => {
  test('it runs: store, events, mail, middleware and returns', async () => {
    const smtp = await (await mailServer()).start()
    const app = await startWith({ ...(await emptyDatabase()), SMTP_URL: smtp.url })
    const [ann, listener] = [await app.register(), await app.listen()]
    await app.get('/tickets?label=red').expect({ items: [], nextCursor: null })

    const { body, headers } = await ann
      .post('/tickets')
      .send({ code: 'A', labels: ['red'] })
      .expect(201)
      .expect('X-Desk', 'open')
    expect(body).toEqual({
      id: body.id,
      code: 'A',
      labels: ['red'],
      ownerId: ann.user.id,
      open: true,
      version: 1,
    })
    await ann.post('/tickets').send({ code: 'A' }).expect(409)
    await app.get('/tickets?label=red').expect({ items: [body], nextCursor: null })
    expect(await app.graphql('{ tickets { items { code } } }')).toEqual({
      data: { tickets: { items: [{ code: 'A' }] } },
    })
    expect(await listener.take(1)).toMatchObject([{ name: 'ticket.created', data: body }])
    await eventually(() => smtp.mails.some(({ subject }) => subject === 'A'))

    await app.get('/desk').expect(401)
    await ann.get('/desk').expect({ started: true, heard: ['A'], me: 'Ann', signIn: '/LOGIN' })
    expect((await (await app.connect()).call('tickets/list')).error.message).toBe('Not for strangers')
    await ann
      .post(`/tickets/${body.id}/close`)
      .set('If-Match', headers.etag)
      .expect(200, { ...body, open: false, version: 2 })
    expect((await (await ann.connect()).call('tickets/list')).data.items).toEqual([])
  })

  test.each(RELEASES)(
    'what it stored under %s opens, with its indexes and its unique rule',
    async (release) => {
      const settings = await emptyDatabase()
      const { ann, ticket } = await restoreRelease(release, settings)
      const app = await startWith(settings)
      await app.get('/tickets?label=red').expect({ items: [ticket], nextCursor: null })
      await (await app.login(ann.user.email)).post('/tickets').send({ code: ticket.code }).expect(409)
      await (await app.login(ann.user.email)).post(`/tickets/${ticket.id}/close`).expect(200)
      await app.get('/tickets?label=red').expect({ items: [], nextCursor: null })
    },
  )
})
