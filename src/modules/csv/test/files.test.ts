import { TextDecoder } from '@exodus/bytes/encoding.js'
import { add, api, exported, imported, listed, placesOf, startShop, upload } from './support.js'

let app
beforeAll(async () => (app = await startShop()))

const EXPECTED = [
  { name: 'Müller & Söhne', credit: 123450, active: true, since: '2027-03-25' },
  { name: 'Café „€“', credit: 1999, active: false, since: '2027-02-01' },
]
const CLEAN =
  'name,credit,active,since\nMüller & Söhne,1234.50,true,2027-03-25\nCafé „€“,19.99,false,2027-02-01\n'
const GERMAN =
  'Kunden, Stand März;;;\r\n;;;\r\nNAME;Credit limit (EUR);Active;Since\r\nMüller & Söhne;1.234,50;Ja;25.03.2027\r\n;;;\r\nCafé „€“;€ 19,99;nein;1.2.27\r\n;;;\r\n'
const WINDOWS = { '€': '\x80', '„': '\x84', '“': '\x93' }
const inWindows1252 = (text) =>
  Buffer.from(
    text.replace(/[€„“]/g, (char) => WINDOWS[char]),
    'latin1',
  )
const withDates = (first, second) => CLEAN.replace('2027-03-25', first).replace('2027-02-01', second)

test.each(
  Object.entries({
    clean: CLEAN,
    'German Excel': inWindows1252(GERMAN),
    'a byte-order mark': `\ufeff${GERMAN}`,
    'UTF-16 with tabs': Buffer.from(`\ufeff${CLEAN.replaceAll(',', '\t')}`, 'utf16le'),
    'UTF-16 with no mark': Buffer.from(CLEAN, 'utf16le').swap16(),
    'a first line for Excel': `sep=|\n${CLEAN.replaceAll(',', '|')}`,
    'mixed line ends': CLEAN.replace('\n', '\r').replace('\n', '\r\n').trimEnd(),
    spaces: CLEAN.replaceAll(',', ' , ')
      .replace('1234.50 ', '"1,234.50"')
      .replace(' 19.99', '\u00a019.99 EUR'),
    'empty columns': CLEAN.replace(/^(?=.)/gm, ',').replaceAll('\n', ',,\n'),
    'a repeated header': CLEAN.replace('Café', 'name,credit,active,since\nCafé'),
    'a Markdown fence': `\`\`\`csv\n${CLEAN}\`\`\`\n`,
    exponents: CLEAN.replace('1234.50', '1.2345E+03'),
    'the month first': withDates('3/25/2027', '2/1/2027 0:00'),
    'the day first': withDates('25/03/2027', '01/02/2027'),
    'names of months': withDates('25-Mrz-27', '"February 1, 2027"'),
    'a late first accent': inWindows1252(`${' '.repeat(200_000)}\n${GERMAN}`),
  }),
)('a file with %s gives the same records', async (_, file) => {
  const user = await app.register()
  expect(await imported(user, file)).toMatchObject({ state: 'succeeded', total: 2, errors: [] })
  expect(await listed(user)).toMatchObject(EXPECTED)
})

test('what is ambiguous is refused, unless a locale or the other values say', async () => {
  const user = await app.register()
  const file = 'name;weight;since;seenAt\nA;1.234;01/02/2027;01/02/2027 1:30 PM'
  expect(placesOf(await imported(user, file))).toEqual([
    expect.stringMatching(/^2 weight: .*decimals or thousands.*locale/),
    expect.stringMatching(/^2 since: .*day or the month.*locale/),
    expect.stringMatching(/^2 seenAt: .*day or the month/),
  ])
  await imported(user, file, { locale: 'de-DE' })
  await imported(user, file, { locale: 'en-US' })
  await imported(user, 'name;weight;credit\nA;1,234;5.50', { locale: 'de' })
  expect(await listed(user)).toMatchObject([
    { weight: 1234, since: '2027-02-01', seenAt: '2027-02-01T13:30:00.000Z' },
    { weight: 1.234, since: '2027-01-02' },
    { weight: 1234, credit: 550 },
  ])
  const mixed = 'name,since\nA,25/03/2027\nB,03/25/2027\nC,01/02/2027'
  expect((await imported(user, mixed, { locale: 'en-US' })).errors).toMatchObject([{ row: 4 }])
})

test.each([
  ['de', 'en-US'],
  ['en', 'de'],
])('an export for %s keeps its numbers in an import for %s', async (from, locale) => {
  const user = await app.register()
  await add(user, 'buyers', { name: 'Ann', weight: 1.234 })
  const file = await exported(user, from)
  expect(await imported(user, file, { locale })).toMatchObject({ updated: 0, unchanged: 1 })
  await imported(user, file.replace('Ann', 'Anna'), { locale })
  expect(await listed(user)).toMatchObject([{ name: 'Anna', weight: 1.234 }])
})

test('a year that could be in either century asks for four digits', async () => {
  const year = `${new Date().getUTCFullYear() + 15}`.slice(2)
  const result = await imported(await app.register(), `name;since\nA;13.02.${year}`)
  expect(placesOf(result)).toEqual([expect.stringContaining('needs a year with four digits')])
})

test('a locale that writes the year first settles no other order', async () => {
  const user = await app.register()
  for (const [cell, cause] of [
    ['27-03-25', 'the year could be first'],
    ['01/02/2027', 'the day or the month'],
  ])
    expect(placesOf(await imported(user, `name;since\nA;${cell}`, { locale: 'sv-SE' }))).toEqual([
      expect.stringContaining(cause),
    ])
})

test.each([
  ['active', 'maybe'],
  ['credit', '$5'],
  ['credit', '1,23457E+11'],
  ['credit', '1.234'],
  ['since', '31.02.2027'],
  ['since', '45000'],
  ['since', '2027-03-10 14:00'],
  ['seenAt', '10.03.2027 25:00'],
  ['city', '4,91512E+11'],
  ['lines', 'two bolts'],
])('%s is not guessed from %s', async (column, cell) => {
  const { errors } = await imported(await app.register(), `name;${column}\nA;${cell}`)
  expect(errors).toMatchObject([{ row: 2, column }])
})

test('an unknown, unnamed or repeated column is reported', async () => {
  expect(placesOf(await imported(await app.register(), 'name,Phone,,Name\nA,1,2,B'))).toEqual([
    '1 Phone: This column is unknown. Rename it, or remove it',
    '1 3: This column is unknown. Rename it, or remove it',
    '1 Name: An earlier column is for the same field',
  ])
})

test('a text of several lines may start with a quotation mark', async () => {
  const user = await app.register()
  await imported(user, 'name,notes\r\nA,"""Hi"",\r\nshe said"\r\nB,x')
  expect(await listed(user)).toMatchObject([
    { notes: expect.stringMatching(/^"Hi",\s+she said$/) },
    { notes: 'x' },
  ])
})

test('a last row that adds up the others does not become a record', async () => {
  const { errors } = await imported(await app.register(), `${CLEAN}Total,1254.49,,`)
  expect(errors).toEqual([{ row: 4, column: null, message: expect.stringContaining('looks like a total') }])
})

test('a value that looks like a header does not hide the rows above it', async () => {
  const user = await app.register()
  expect((await imported(user, 'Firma,Ort\nA,Bonn\nName,Oslo\nB,Rome')).errors).toMatchObject([
    { row: 1 },
    { row: 1 },
  ])
  await imported(user, 'name\nSmith, John\n5" pipes\nName')
  expect((await listed(user)).map(({ name }) => name)).toEqual(['Smith, John', '5" pipes', 'Name'])
})

test("the locale or the caller settles an encoding that a few letters can't", async () => {
  const [user, file] = [await app.register(), Buffer.from('name\nPlze\xf2', 'latin1')]
  for (const fields of [{ locale: 'cs' }, { encoding: 'windows-1250' }]) await imported(user, file, fields)
  expect(await listed(user)).toMatchObject([{ name: 'Plzeň' }, { name: 'Plzeň' }])
})

/** Encodes text in an 8-bit encoding, beside columns of ASCII as a real file has. */
function fileIn(encoding, names) {
  const letters = new TextDecoder(encoding).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte))
  const rows = names.map((name, at) => `${name};customer${at}@example.com;true;basic\r\n`)
  return Buffer.from([...`name;email;active;level\r\n${rows.join('')}`].map((char) => letters.indexOf(char)))
}
const TURKISH = ['Ayşe Yılmaz', 'Çağla Doğan', 'İbrahim Şahin']

test.each([
  ['windows-1250', ['Łukasz Wałęsa', 'Małgorzata Dąbrowska', 'Paweł Zieliński']],
  ['windows-1251', ['Иван Петров', 'Ольга', 'Москва']],
  ['windows-1252', ['Niccolò Cantù', 'José Muñoz', 'Søren Kjær', 'Guðmundsson']],
  ['windows-1254', TURKISH, { locale: 'tr' }],
])('names in %s keep their letters', async (encoding, names, fields = {}) => {
  const user = await app.register()
  await imported(user, fileIn(encoding, names), fields)
  expect((await listed(user)).map(({ name }) => name)).toEqual(names)
})

test.each([
  ['Turkish', fileIn('windows-1254', TURKISH)],
  ['from an old Mac', fileIn('macintosh', ['Müller', 'Jörg Größe'])],
  ['partly UTF-8', Buffer.concat([Buffer.from('name\nMüller\nJörg\n'), Buffer.from('Köln', 'latin1')])],
])('a file that is %s is not saved with garbled letters', async (_, file) => {
  const { text } = await upload(await app.register(), file, { locale: 'de' }).expect(422)
  expect(text).toContain('The encoding of this file is unclear')
})

test.each([
  ['save it as CSV', 422, Buffer.from('504b03041400', 'hex')],
  ['save it as CSV', 422, Buffer.from('d0cf11e0a1b1', 'hex')],
  ['is empty', 422, '\n,,\n'],
  ['Row 3 has a quotation mark', 422, 'name,city\nA,B\n"C,D\nE,F'],
  ['Row 2 has a quotation mark', 422, 'name,notes\nA,"open\nB,lost\nC,"x"\nD,y'],
  ['not text', 422, Buffer.concat([Buffer.from('\ufeffname\nä\n'), Buffer.from([0xe4, 0x0a])])],
  ['more than 200 columns', 422, `name,city\nA${',x'.repeat(200)}`],
  ['larger than 1 MB', 422, `name,city\nA,${'x'.repeat(1_100_000)}`],
  ['more than 100,000 rows', 413, `name\n${'A\n'.repeat(100_001)}`],
])('the upload is refused with "%s", and nothing is kept', async (message, status, file) => {
  const user = await app.register()
  expect((await upload(user, file).expect(status)).text).toContain(message)
  expect(await app.store.collections()['csv-imports'].count({ userId: user.user.id })).toBe(0)
})

test('a file over 50 MiB is refused before it is sent', async () => {
  const user = await app.register()
  await user
    .post(api('buyers', '/imports'))
    .set({ 'Content-Type': 'multipart/form-data; boundary=x', 'Content-Length': `${52 * 1024 * 1024}` })
    .expect(413)
})
