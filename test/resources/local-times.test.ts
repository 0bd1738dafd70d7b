import { existsSync } from 'node:fs'
import { field } from '../../src/index.js'
import { startApp } from '../support/app.js'
import { errorsIn, postForm, textOf, valuesIn } from '../support/forms.js'
import { generatedBy } from '../support/released.js'
import { startWithResources } from '../support/resources.js'

const API = '/api/v1/sample-visits'
/** It is already 11 March in Oslo. */
const VISIT = { name: 'Late', at: '2027-03-10T23:30:12.345Z', fee: 123_400, steps: [{ hours: 1.234 }] }

let app, ann, id
beforeAll(async () => {
  const fields = {
    name: field.string({ max: 10 }),
    at: field.date({ index: true }),
    fee: field.money('EUR', { index: true }),
    steps: field.rows({ hours: field.number({ min: 1 }) }),
  }
  app = await startWithResources({ visits: { name: 'sample-visit', pages: true, fields } })
})
const choose = (locale, timeZone) => ann.patch('/api/v1/users/me').send({ locale, timeZone }).expect(200)
const stored = async () => (await ann.get(`${API}/${id}`)).body
beforeEach(async () => {
  ann = await app.register()
  await choose('de-DE', 'Europe/Oslo')
  ;({ id } = (await ann.post(API).send(VISIT).expect(201)).body)
})

test("a list's filter and its totals use the viewer's zone, and name it", async () => {
  const on = async (day) => textOf(await ann.get(`/sample-visits?at[gte]=${day}&at[lte]=${day}`).expect(200))
  expect(await on('2027-03-11')).toMatch(/Time zone: Europe\/Oslo.* Late .*1\.234,00.*Total.*1\.234,00/)
  expect(await on('2027-03-10')).toContain('Nothing matches')
})

test('a form means what it showed, after its user has changed locale and zone', async () => {
  const path = `/sample-visits/${id}/edit`
  const bulk = `/sample-visits/bulk/edit/at?_id=${id}`
  const [form, bulkForm] = [valuesIn(await ann.get(path)), valuesIn(await ann.get(bulk))]
  await choose('en-US', 'America/New_York')

  await postForm(ann, path, form).expect(303)
  expect(await stored()).toMatchObject({ ...VISIT, version: 1 })
  await postForm(ann, path, { ...form, name: 'Other' }).expect(303)
  expect(await stored()).toMatchObject({ ...VISIT, name: 'Other' })
  await postForm(ann, bulk, { ...bulkForm, at: '2027-01-10', 'at-time': '09:00' }).expect(303)
  expect((await stored()).at).toBe('2027-01-10T08:00:00.000Z')
})

test.each(['new', ':id/edit'])('%s reports unreadable text along with the other errors', async (end) => {
  const path = `/sample-visits/${end.replace(':id', id)}`
  const typed = { name: 'Much too long', at: '', 'at-time': '09:30', fee: 'lots', 'steps.0.hours': '0' }
  const page = await postForm(ann, path, { ...valuesIn(await ann.get(path)), ...typed }).expect(422)
  expect(errorsIn(page)).toEqual({
    name: 'Name can have at most 10 characters',
    at: 'At needs a date as well as a time',
    fee: expect.stringContaining('Fee must be an amount'),
    'steps.0.hours': 'Hours must be at least 1',
  })
  expect(textOf(page)).toContain('4 fields are not valid')
})

if (existsSync('src/modules/orgs'))
  test('a module that the last release generated stays in UTC, says so, and has its text listed', async () => {
    const old = await startApp(
      {},
      { modules: await generatedBy('format-3', ['sample-clients', 'sample-bills']) },
    )
    const bo = await old.register()
    await bo.patch('/api/v1/users/me').send({ timeZone: 'Europe/Oslo' }).expect(200)
    const org = `/orgs/${(await bo.post('/api/v1/orgs').send({ name: 'Acme' }).expect(201)).body.id}`
    const add = async (plural, fields) =>
      (await bo.post(`/api/v1${org}/${plural}`).send(fields).expect(201)).body
    const clientId = (await add('sample-clients', { name: 'Bo' })).id
    const bill = await add('sample-bills', {
      clientId,
      amount: 1,
      title: 'Tea',
      status: 'sent',
      dueAt: VISIT.at,
    })

    const list = await bo.get(`${org}/sample-bills?dueAt[gte]=2027-03-10&dueAt[lte]=2027-03-10`)
    expect(textOf(list)).toMatch(/Time zone: UTC.* Tea /)
    const path = `${org}/sample-bills/${bill.id}`
    const form = await bo.get(`${path}/edit`)
    expect(textOf(form)).toContain('in UTC')
    expect(valuesIn(form)).toMatchObject({ dueAt: '2027-03-10', 'dueAt-time': '23:30' })
    await postForm(bo, `${path}/edit`, valuesIn(form)).expect(303)
    expect((await bo.get(`/api/v1${path}`)).body).toEqual(bill)

    expect(old.messages()).toEqual(
      expect.arrayContaining(['Amount', 'sent', 'Sample bill saved.', 'The time is optional, and in UTC']),
    )
  })
