import { existsSync } from 'node:fs'
import { field } from '../../src/index.js'
import { startWithResources } from '../support/resources.js'

const VISITS = '/api/v1/sample-visits'
/** It is already 11 March in Oslo. */
const LATE = '2027-03-10T23:30:00.000Z'

let app, ann
beforeAll(async () => {
  const at = field.date({ index: true })
  app = await startWithResources({
    visits: { name: 'sample-visit', fields: { at, on: field.day({ index: true }) } },
    clinics: { name: 'sample-clinic', pages: true, fields: { at, timeZone: field.string({ index: true }) } },
    rooms: { name: 'sample-room', fields: { timeZone: field.string() } },
  })
  ann = await app.register()
  await ann.post(VISITS).send({ at: LATE, on: '2027-03-10' }).expect(201)
})
const itemsAt = async (url) => (await ann.get(url).expect(200)).body.items

test.each([
  ['at=2027-03-10', 1],
  ['at=2027-03-10&timeZone=', 1],
  ['at=2027-03-10&timeZone=Europe/Oslo', 0],
  ['at=2027-03-11&timeZone=europe/oslo', 1],
  ['at[gte]=2027-03-11&timeZone=Europe/Oslo', 1],
  ['at[gte]=2027-03-11T00:00&timeZone=Europe/Oslo', 0],
  ['on=2027-03-10&timeZone=Pacific/Kiritimati', 1],
  ['on[gte]=2027-03-10&timeZone=America/Adak', 1],
])('the list and its totals find for %s: %i', async (query, count) => {
  expect(await itemsAt(`${VISITS}?${query}`)).toHaveLength(count)
  expect(await itemsAt(`${VISITS}/stats?${query}`)).toEqual([{ key: null, count }])
})

test('totals shift a time into the zone, but not a day', async () => {
  const keyOf = async (query) => (await itemsAt(`${VISITS}/stats?interval=day&${query}`))[0].key
  expect(await keyOf('groupBy=at')).toBe('2027-03-10')
  expect(await keyOf('groupBy=at&timeZone=Europe/Oslo')).toBe('2027-03-11')
  expect(await keyOf('groupBy=on&timeZone=America/Adak')).toBe('2027-03-10')
  await ann.get(`${VISITS}/stats?timeZone=Oslo`).expect(422, /must be a time zone, such as Europe\/Oslo/)
})

test('GraphQL, WebSocket and the export take the zone too', async () => {
  const filter = 'at: { eq: "2027-03-11" }, timeZone: "Europe/Oslo"'
  const { data } = await ann.graphql(`{
    sampleVisits(${filter}) { items { at } }
    sampleVisitStats(${filter}, groupBy: "at", interval: "day") { items { key } }
  }`)
  expect(data).toEqual({
    sampleVisits: { items: [{ at: LATE }] },
    sampleVisitStats: { items: [{ key: '2027-03-11' }] },
  })

  const socket = await ann.connect()
  const answer = await socket.call('sample-visits/list', { at: '2027-03-11', timeZone: 'Europe/Oslo' })
  expect(JSON.stringify(answer)).toContain(LATE)

  if (existsSync('src/modules/csv'))
    await ann.get(`${VISITS}/export?at=2027-03-11&timeZone=Europe/Oslo`).expect(200, /2027-03-10/)
})

test('a field called timeZone keeps its filter, and the parameter is then inTimeZone', async () => {
  const CLINICS = '/api/v1/sample-clinics'
  for (const timeZone of ['Europe/Oslo', 'CET+'])
    await ann.post(CLINICS).send({ at: LATE, timeZone }).expect(201)

  expect(await itemsAt(`${CLINICS}?timeZone=Europe/Oslo&at=2027-03-10`)).toHaveLength(1)
  const totals = `${CLINICS}/stats?groupBy=at&interval=day`
  expect(await itemsAt(`${totals}&timeZone=Europe/Oslo`)).toEqual([{ key: '2027-03-10', count: 1 }])
  expect(await itemsAt(`${totals}&inTimeZone=Europe/Oslo&at=2027-03-11`)).toEqual([
    { key: '2027-03-11', count: 2 },
  ])
  await ann.get('/api/v1/sample-rooms?timeZone=Europe/Oslo').expect(422, /is not allowed.*inTimeZone/)

  const inOslo = await app.register()
  await inOslo.patch('/api/v1/users/me').send({ timeZone: 'Europe/Oslo' }).expect(200)
  await inOslo.post(CLINICS).send({ at: LATE, timeZone: 'CET+' }).expect(201)
  await inOslo.get('/sample-clinics?at[gte]=2027-03-11').accept('html').expect(200, /CET\+/)
})
