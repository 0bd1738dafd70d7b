import { fc } from '../../../../test/support/property.js'
import { writeFiles } from '../../../../test/support/files.js'
import { postForm, textOf, valuesIn } from '../../../../test/support/forms.js'
import { field, timeZones } from '../../../platform/index.js'
import { onClockOf } from '../application/export.js'
import { add, api, fileOf, imported, listed, placesOf, resultOf, rowsOf } from './support.js'
import { startShop, throughExcel, upload } from './support.js'

const GERMAN = {
  Name: 'Firma',
  'Credit limit': 'Kreditrahmen',
  Seen: 'Gesehen am',
  Active: 'Aktiv',
  Level: 'Stufe',
  // In English, that is another field.
  City: 'Weight',
  Weight: 'Gewicht',
  gold: 'golden',
  No: 'Keineswegs',
  'Sample bill': 'Rechnung',
  '{field} must be yes or no': '{field} muss ja oder nein sein',
  '{field} must be an email address, such as ann@example.com': '{field} ist keine Adresse',
  'No record has this id. To create one, leave the id empty': 'Diese ID gibt es nicht',
}
const BERLIN = { locale: 'de-DE', timeZone: 'Europe/Berlin' }
const NEW_YORK = { locale: 'en-US', timeZone: 'America/New_York' }

function more({ define }) {
  define('bill', { number: field.sequence() })
  define('payment', {
    paidAt: field.date({ index: true }),
    billId: field.ref('sample-bill', { optional: true }),
  })
}

/** One user who changes their preferences stands for two colleagues. */
async function start(preferences, files = { 'messages.de.json': GERMAN }) {
  const user = await (await startShop({}, more, { customViews: writeFiles(files) })).register()
  const prefer = (chosen) => user.patch('/api/v1/users/me').send(chosen).expect(200)
  await prefer(preferences)

  async function importOnPages(file, plural = 'buyers', choices = {}) {
    const { location } = (await upload(user, file, {}, `/sample-${plural}`).expect(303)).headers
    const preview = await user.get(location).expect(200)
    await postForm(user, location, {
      ...valuesIn(preview),
      encoding: 'utf-8',
      ...choices,
      start: '1',
    }).expect(303)
    return { ...(await resultOf(user, location.split('/').at(-1), api(plural))), preview, location }
  }
  const exportOnPages = async (rest = 'buyers/export') => (await user.get(`/sample-${rest}`).expect(200)).text
  return { user, prefer, importOnPages, exportOnPages }
}

test('the preview does not turn a day that does not exist into another', async () => {
  const { importOnPages } = await start({ locale: 'de' })
  const { preview } = await importOnPages('name;since\nA;31.02.1961')
  expect(textOf(preview)).toMatch(/31\.02\.1961 .*is not a day that exists/)
})

test("a time with no offset is in the user's zone on the pages, and in UTC or timeZone in the API", async () => {
  const { user, importOnPages } = await start(BERLIN)
  const file = 'name;seenAt\nA;25.07.2027 09:30\nB;2027-07-25T09:30:00Z\nC;25.07.2027 09:30 UTC'
  const { preview } = await importOnPages(file)
  expect(valuesIn(preview).timeZone).toBe('Europe/Berlin')
  expect(textOf(preview)).toMatch(/A 25.07.2027, 09:30 MESZ 3 B 25.07.2027, 11:30 MESZ/)
  await importOnPages(file, 'buyers', { timeZone: 'Asia/Tokyo' })
  await imported(user, file)
  await imported(user, file, { timeZone: 'america/new_york' })
  expect((await listed(user)).map(({ seenAt }) => seenAt.slice(11, 16))).toEqual(
    ['07:30', '00:30', '09:30', '13:30'].flatMap((first) => [first, '09:30', '09:30']),
  )

  await upload(user, file, { timeZone: 'Mars' }).expect(422)
  expect(placesOf(await imported(user, 'name,seenAt\nA,2027-03-28 02:30', BERLIN))).toEqual([
    '2 seenAt: Seen is a time that does not exist in Europe/Berlin, since the clocks go forward then',
  ])
})

test("an export from the pages has the days of the user's zone, as its list does", async () => {
  const { user, exportOnPages } = await start(BERLIN)
  for (const paidAt of ['2026-12-29T22:59:00Z', '2026-12-29T23:07:00Z', '2026-12-30T23:07:00Z'])
    await add(user, 'payments', { paidAt })
  const filter = 'paidAt[gte]=2026-12-30&paidAt[lte]=2026-12-30'
  const timesIn = (text) => rowsOf(text, ';').map((row) => row.Paid)
  expect(timesIn(await exportOnPages(`payments/export?${filter}`))).toEqual(['2026-12-30T00:07:00+01:00'])
  expect(timesIn((await user.get(api('payments', `/export?${filter}`))).text)).toEqual([
    '2026-12-30T23:07:00Z',
  ])
})

test.each([
  [BERLIN, NEW_YORK, ';'],
  [NEW_YORK, BERLIN, ','],
])('an export for %j gives the same records to %j', async (exporter, importer, delimiter) => {
  const { user, prefer, importOnPages, exportOnPages } = await start(exporter)
  // Berlin's clocks show 02:30 twice that night.
  const buyers = ['2027-10-31T00:30:00.000Z', '2027-10-31T01:30:12.345Z'].map((seenAt, n) => ({
    ...{ name: `Buyer ${n}`, city: 'Bonn', weight: 1.5, credit: 123450, level: 'gold', active: n === 0 },
    ...{ seenAt, since: '2027-03-25' },
  }))
  for (const buyer of buyers) await add(user, 'buyers', buyer)
  const text = await exportOnPages()
  expect(text).toContain(exporter === BERLIN ? 'Kreditrahmen' : 'Credit limit')
  const file = exporter === BERLIN ? throughExcel(text) : text

  await prefer(importer)
  expect(await importOnPages(file)).toMatchObject({ errors: [], unchanged: 2 })
  const copies = rowsOf(file, delimiter).map((row) => ({ ...row, id: '', version: '' }))
  expect(await importOnPages(fileOf(copies.reverse(), delimiter))).toMatchObject({ errors: [], created: 2 })
  expect(await listed(user)).toMatchObject([...buyers, ...buyers])
})

test('headers, choices, answers and titles may be in the language of a colleague', async () => {
  const { user, importOnPages } = await start(NEW_YORK)
  await importOnPages('Firma;Stufe;Aktiv\nA;Golden;keineswegs')
  expect(await listed(user)).toMatchObject([{ name: 'A', level: 'gold', active: false }])
  const bill = await add(user, 'bills', {})
  await importOnPages('paidAt,billId\n2027-03-10,Rechnung 1', 'payments')
  expect(await listed(user, 'payments')).toMatchObject([{ billId: bill.id }])
})

const BAD_ROWS = 'id,name,active,email\n,A,perhaps,\n,B,,nobody\nabc,C,,'
const IN_ENGLISH = [
  '2 active: Active must be yes or no',
  '3 email: Email must be an email address, such as ann@example.com',
  '4 id: No record has this id. To create one, leave the id empty',
]

test("errors are English in the API, and in the viewer's language on the page, whatever the file's locale", async () => {
  const { user, prefer, importOnPages } = await start(BERLIN)
  const result = await importOnPages(BAD_ROWS, 'buyers', { locale: 'en-US' })
  expect(placesOf(result)).toEqual(IN_ENGLISH)
  expect(textOf(await user.get(result.location))).toContain(
    '2 active Aktiv muss ja oder nein sein 3 email Email ist keine Adresse 4 id Diese ID gibt es nicht',
  )
  await prefer(NEW_YORK)
  expect(textOf(await user.get(result.location))).toContain('2 active Active must be yes or no')
})

test('errors are English in the API of a service that has no English', async () => {
  const { user } = await start(BERLIN, { 'messages.json': { ...GERMAN, lang: 'de' } })
  expect(placesOf(await imported(user, BAD_ROWS, { locale: 'de' }))).toEqual(IN_ENGLISH)
})

test("a time on any zone's clock is the same moment", () => {
  const moments = fc.date({ min: new Date('1800-01-01'), max: new Date('2200-01-01'), noInvalidDate: true })
  fc.assert(
    fc.property(fc.constantFrom(...timeZones()), moments, (zone, at) => {
      expect(new Date(onClockOf(zone, at.toISOString()))).toEqual(at)
    }),
  )
})
